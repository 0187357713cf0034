"""Two entries of a phase, compared on the same draws of subjects."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import board_uncertainty, boards, competitions, names, organisers, replicates, teams
from eegarena_core.accounts import UserView
from eegarena_core.board_uncertainty import Bounds
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.rankings import Side
from eegarena_core.views import View
from eegarena_scoring import Difference, Interval, Replicates, difference
from eegarena_scoring._standings import Verdict


@dataclass(frozen=True, kw_only=True)
class Pair:
    """Each is a team on the board, or the id of a submission of the asker's team."""

    first: str
    second: str
    final: bool = False
    task: str = ""


class DifferenceView(View):
    """The first's score less the second's. `verdict` and `chance_better` speak of the first.

    The overall score has no `task`. A score is null where the entry lacks the task.
    """

    task: str | None
    label: str
    first: float | None
    second: float | None
    difference: float | None
    interval: Bounds | None
    chance_better: float | None
    verdict: Verdict | None
    note: str | None


class ComparisonView(View):
    """`summary` puts the first of the `differences` in words: that of the score which the board ranks by."""

    competition: str
    phase: str
    simulated: bool
    ranking: str
    higher_is_better: bool
    first: str
    second: str
    summary: str
    differences: list[DifferenceView]


class _Entry(NamedTuple):
    name: str
    key: int
    side: Side
    overall: float | None
    scores: Mapping[str, Any]

    def score(self, task: str | None) -> float | None:
        return self.overall if task is None else self.scores.get(task, {}).get("score")


def get(
    db: Session,
    user: UserView | None,
    competition: str | None,
    phase: str | None,
    pair: Pair,
    *,
    now: datetime,
) -> ComparisonView:
    found = competitions.find(db, competition)
    return _compare(db, user, found, competitions.find_phase(found, phase, now), pair, now, unveiled=False)


def unveiled(
    db: Session, user: UserView, competition: str | None, phase: str | None, pair: Pair, *, now: datetime
) -> ComparisonView:
    """For organisers: with withheld scores."""
    found = organisers.require(db, user, competition)
    return _compare(db, user, found, competitions.find_phase(found, phase, now), pair, now, unveiled=True)


def _compare(
    db: Session,
    user: UserView | None,
    competition: Competition,
    phase: Phase,
    pair: Pair,
    now: datetime,
    *,
    unveiled: bool,
) -> ComparisonView:
    view = competitions.phase_view(phase, now)
    task = boards.find_task(view, pair.task) if pair.task else None
    if not (unveiled or view.scores_visible):
        raise ConflictError(f"The scores of {phase.name} are withheld. Compare entries once it has closed.")
    shown = boards.shown(db, phase, task, final=pair.final, unveiled=unveiled, now=now)
    if not shown.may.intervals:
        raise ConflictError(f"Until {phase.name} has closed it tells only the score. Compare entries then.")
    if not shown.may.paired:
        raise ConflictError(board_uncertainty.UNPAIRED)
    first, second = (_find(db, user, phase, shown, name) for name in (pair.first, pair.second))
    labels: dict[str | None, str] = {task.name: task.title} if task else {}
    if not task:
        labels = {None: "Overall"} | {each.name: each.title for each in view.tasks if len(view.tasks) > 1}
    higher = view.tasks[0].higher_is_better
    differences = [_difference(db, first, second, name, label, higher) for name, label in labels.items()]
    return ComparisonView(
        competition=competition.slug,
        phase=phase.name,
        simulated=view.simulated,
        ranking="final" if shown.final else "best",
        higher_is_better=higher,
        first=first.name,
        second=second.name,
        summary=_summary(first.name, second.name, differences[0]),
        differences=differences,
    )


def _find(db: Session, user: UserView | None, phase: Phase, shown: boards.Shown, name: str) -> _Entry:
    wanted = names.key(name)
    for place in shown.places:
        if names.key(place.team) == wanted:
            return _Entry(place.team, place.figures_of, place.side, place.overall, place.scores)
    # Behind a guard, only a team's final entry ever shows its exact figures.
    if (
        user
        and not (shown.exact and phase.guarded)
        and (team := teams.team_of(db, user, phase.competition_id))
    ):
        scored = select(Submission).filter_by(phase_id=phase.id, team_id=team.id, status="scored")
        if own := db.scalar(scored.filter_by(public_id=names.storable(wanted))):
            return _Entry(own.public_id, own.id, "live", own.overall, own.scores or {})
    raise NotFoundError(
        f"This board of {phase.name} has no entry of {name[:80]!r}. "
        "Name a team on it, or give the id of a scored submission of your own team."
    )


def _difference(
    db: Session, first: _Entry, second: _Entry, task: str | None, label: str, higher_is_better: bool
) -> DifferenceView:
    ours, theirs = first.score(task), second.score(task)
    kept = replicates.load(db, [first.key, second.key], first.side, task)
    if ours is None or theirs is None:
        found = _without(f"{first.name if ours is None else second.name} lacks this task.")
    else:
        found = _paired(kept.get(first.key), kept.get(second.key), higher_is_better)
    return DifferenceView(
        task=task,
        label=label,
        first=ours,
        second=theirs,
        difference=None if ours is None or theirs is None else ours - theirs,
        interval=found.interval.bounds,
        chance_better=found.chance_better,
        verdict=found.verdict,
        note=found.interval.note,
    )


def _paired(first: Replicates | None, second: Replicates | None, higher_is_better: bool) -> Difference:
    if first is None or second is None or first.draws != second.draws:
        return _without("No interval yet: the workers add it when they are free.")
    return difference(first, second, higher_is_better=higher_is_better)


def _without(why: str) -> Difference:
    return Difference(interval=Interval(None, why), chance_better=None, verdict=None)


def _summary(first: str, second: str, found: DifferenceView) -> str:
    if found.verdict is None:
        return f"Whether {first} and {second} differ cannot be said."
    if found.verdict == "unclear":
        return f"{first} and {second} cannot be told apart on these subjects."
    winner, loser = (first, second) if found.verdict == "better" else (second, first)
    return f"{winner} is better than {loser}, by more than the luck of the subjects explains."
