"""All that a final report says, read in one transaction."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy.orm import Session

from eegarena._reproducing import Entry, Recipe
from eegarena._sandbox import Limits
from eegarena_core import boards, final_runs, rankings, replays, replicates, subgroups
from eegarena_core.accounts import UserView
from eegarena_core.boards import BoardView, Query, RowView
from eegarena_core.competitions import Competition, Phase
from eegarena_core.final_report import stability
from eegarena_core.final_report.stability import Stability
from eegarena_core.final_runs import FinalRun
from eegarena_core.replays import ReplayView
from eegarena_core.subgroups import GroupView, SubgroupRowView
from eegarena_scoring import TaskWeights

# How many entries the sections on stability and on groups draw.
TOP = 20

GroupTable = tuple[list[GroupView], int | None, list[SubgroupRowView]]


@dataclass(frozen=True, kw_only=True)
class Ranked:
    row: RowView
    run: FinalRun
    replay: ReplayView | None


@dataclass(frozen=True, kw_only=True)
class Facts:
    title: str
    timezone: str
    now: datetime
    for_organisers: bool
    board: BoardView
    entries: list[Ranked]
    stability: Stability | None
    groups: dict[str | None, GroupTable] | None
    """By task, and under None overall. None while they are not public."""
    recipe: Recipe


def gather(
    db: Session, competition: Competition, phase: Phase, user: UserView | None, now: datetime
) -> Facts:
    """With a `user`, for the organisers' copy. Without, the phase must be published."""
    slug, query = competition.slug, Query(final=True, limit=None)
    if user is None:
        board = boards.get(db, None, slug, phase.name, query, now=now)
    else:
        board = boards.unveiled(db, user, slug, phase.name, query, now=now)
    rows = {row.team: row for row in board.leaderboard}
    runs = [run for run in final_runs.of_phase(db, phase) if run.place.team in rows]
    tasks = [task.name for task in board.phase.tasks]
    replayed = replays.of_phase(db, phase, now=now)
    groups = None
    if user or subgroups.is_public(db, phase, now):
        wanted = [None, *(tasks if len(tasks) > 1 else ())]
        groups = {task: subgroups.table(db, phase, runs[:TOP], task, problems=bool(user)) for task in wanted}
    return Facts(
        title=competition.name,
        timezone=competition.timezone,
        now=now,
        for_organisers=user is not None,
        board=board,
        entries=[
            Ranked(row=rows[run.place.team], run=run, replay=replayed.get(run.place.submission_id))
            for run in runs
        ],
        stability=_stability(db, phase, runs) if board.uncertainty.paired else None,
        groups=groups,
        recipe=Recipe(
            release=phase.release.hash,
            weights={task.name: TaskWeights(task.weight, task.metric_weights) for task in board.phase.tasks},
            live_share=phase.live_share,
            partial=competition.is_benchmark,
            limits=Limits(**phase.limits),
            entries=[Entry(rank=run.rank, score=run.place.overall, hashes=run.hashes) for run in runs],
        ),
    )


def _stability(db: Session, phase: Phase, runs: list[FinalRun]) -> Stability | None:
    """Ranks are among all entries, so it waits until all have replicates of the same draws."""
    keys = [run.place.submission_id for run in runs]
    drawn = replicates.load(db, keys, runs[0].place.side)
    if len(drawn) < len(keys) or len({each.draws for each in drawn.values()}) > 1:
        return None
    higher = rankings.higher_is_better(phase)
    return stability.of([drawn[key] for key in keys], higher_is_better=higher, top=TOP)
