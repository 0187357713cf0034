"""Final entries' scores by age, sex and handedness. Workers compute them; a request only reads."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena._group_scores import OVERALL
from eegarena._groups import FEWEST as FEWEST
from eegarena._hashing import hash_value
from eegarena_core import boards, competitions, final_runs, names, organisers, rankings
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Phase, PhaseView
from eegarena_core.database import Table
from eegarena_core.entries import Submission
from eegarena_core.final_runs import FinalRun
from eegarena_core.views import View
from eegarena_scoring._bootstrap import ENOUGH_SUBJECTS

PAGE = 50


class Query(NamedTuple):
    task: str = ""
    limit: int = PAGE
    offset: int = 0


class SubgroupScores(Table):
    __tablename__ = "subgroup_scores"

    submission_id: Mapped[int] = mapped_column(ForeignKey("submissions.id"), primary_key=True)
    # A hash of all that they were computed from. Under another, they are not shown, and are due again.
    basis: Mapped[str]
    # `Grouping.score`'s result. A withheld group's score is never computed.
    scores: Mapped[dict[str, Any]]
    problem: Mapped[str | None]


class GroupView(View):
    """`with_unknown`: it holds the few whose trait is unknown. Overall, `subjects` is a task's fewest."""

    trait: str
    name: str
    withheld: bool
    with_unknown: bool
    subjects: int | None = None


class FigureView(View):
    """`against_all`: the interval lies wholly on that side of the entry's score on all subjects."""

    score: float
    interval: tuple[float, float] | None
    against_all: Literal["better", "worse"] | None


class SubgroupRowView(View):
    """`groups` follows the table's, with null for a withheld one. It is empty unless `state` is done."""

    rank: int
    team: str
    baseline: bool
    state: Literal["done", "waiting", "unavailable"]
    problem: str | None
    all: FigureView | None
    groups: list[FigureView | None]


class SubgroupsView(View):
    """While `public` is false only organisers get rows."""

    competition: str
    phase: PhaseView
    public: bool
    task: str | None
    subjects: int | None
    groups: list[GroupView]
    teams: int
    offset: int
    rows: list[SubgroupRowView]


def get(
    db: Session,
    user: UserView | None,
    competition: str | None,
    phase: str | None,
    query: Query,
    *,
    now: datetime,
) -> SubgroupsView:
    """With a `user`, the organisers' table. Without, the public one."""
    found = competitions.find(db, competition) if user is None else organisers.require(db, user, competition)
    chosen = competitions.find_phase(found, phase, now)
    view, public = competitions.phase_view(chosen, now), is_public(db, chosen, now)
    name = boards.find_task(view, query.task).name if query.task else None
    entries = final_runs.of_phase(db, chosen) if user or public else []
    page = entries[query.offset :][: query.limit]
    groups, subjects, rows = table(db, chosen, page, name, problems=user is not None)
    return SubgroupsView(
        competition=found.slug,
        phase=view,
        public=public,
        task=name,
        subjects=subjects,
        groups=groups,
        teams=len(entries),
        offset=query.offset,
        rows=rows,
    )


def is_public(db: Session, phase: Phase, now: datetime) -> bool:
    """They would help in any phase, of any competition, that is yet to close on the same hidden subjects."""
    sharing = db.scalars(select(Phase).where(Phase.release_id == phase.release_id, Phase.sealed))
    return all(each.state(now) == "closed" for each in (phase, *sharing))


def table(
    db: Session, phase: Phase, entries: Sequence[FinalRun], task: str | None, *, problems: bool
) -> tuple[list[GroupView], int | None, list[SubgroupRowView]]:
    """The groups, the number of all subjects, and a row an entry. `problems` may name the server's files."""
    keys = [entry.place.submission_id for entry in entries]
    query = select(SubgroupScores).where(SubgroupScores.submission_id.in_(keys))
    stored = {row.submission_id: row for row in db.scalars(query)}
    sign = 1 if rankings.higher_is_better(phase) else -1
    rows, sample = [], dict[str, Any](groups=[], subjects=None)
    for entry in entries:
        kept = stored.get(entry.place.submission_id)
        kept = kept if kept and kept.basis == basis(phase, entry) else None
        own = kept.scores.get(task or OVERALL) if kept else None
        sample = own or sample
        rows.append(
            SubgroupRowView(
                rank=entry.rank,
                team=entry.place.team,
                baseline=entry.place.baseline,
                state="done" if own else "unavailable" if kept else "waiting",
                problem=kept.problem if kept and problems else None,
                all=_figure(own, own["score"], sign) if own else None,
                groups=[_figure(cell, own["score"], sign) for cell in own["groups"]] if own else [],
            )
        )
    groups = [GroupView.model_validate(each | {"withheld": "score" not in each}) for each in sample["groups"]]
    return groups, sample["subjects"], rows


def basis(phase: Phase, entry: FinalRun) -> str:
    weights = [(task["name"], task["weight"], task["metric_weights"]) for task in phase.tasks]
    return hash_value([entry.predictions_key, repr(entry.place.overall), weights, phase.live_share])


def due(db: Session, phase: Phase) -> list[FinalRun]:
    """Best first, since those are the ones that people look at."""
    kept = select(SubgroupScores.submission_id, SubgroupScores.basis).join(Submission)
    have = dict(db.execute(kept.where(Submission.phase_id == phase.id)).all())
    entries = final_runs.of_phase(db, phase)
    return [entry for entry in entries if have.get(entry.place.submission_id) != basis(phase, entry)]


def is_stored(db: Session, phase: Phase, entry: FinalRun) -> bool:
    kept = select(SubgroupScores.basis).filter_by(submission_id=entry.place.submission_id)
    return db.scalar(kept) == basis(phase, entry)


def store(db: Session, phase: Phase, entry: FinalRun, scores: dict[str, Any], problem: str | None) -> None:
    key = entry.place.submission_id
    # Two workers may finish the same entry at once.
    db.get_one(Submission, key, with_for_update=True)
    problem = problem and names.storable(problem)
    db.merge(SubgroupScores(submission_id=key, basis=basis(phase, entry), scores=scores, problem=problem))


def _figure(cell: dict[str, Any], whole: float, sign: int) -> FigureView | None:
    if "score" not in cell:
        return None
    # Rounded, since a constant reaches one score by different sums.
    gains = [round(sign * (bound - whole), 9) for bound in cell["interval"] or (whole,)]
    against: Literal["better", "worse"] | None = None
    # On fewer, an interval is narrow enough to accuse an even-handed entry.
    if cell["subjects"] >= ENOUGH_SUBJECTS and (min(gains) > 0 or max(gains) < 0):
        against = "better" if gains[0] > 0 else "worse"
    return FigureView(score=cell["score"], interval=cell["interval"], against_all=against)
