"""Who stands where in a phase. Nothing is hidden here: boards.py decides who may look."""

import math
from collections.abc import Callable, Hashable
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import ForeignKey, Select, func, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import final_entries, keeping
from eegarena_core.competitions import Phase
from eegarena_core.database import Table
from eegarena_core.entries import OWN, VALID, Submission
from eegarena_core.keeping import Among
from eegarena_core.teams import Team

# "live" is the live share of the subjects, or all of them where a phase has none. "final" is the others.
Side = Literal["live", "final"]

RANKS = Team.disqualification.is_(None)
STANDS = RANKS & ~Submission.withdrawn & Submission.disqualification.is_(None)


class FrozenPlace(Table):
    """A row of a final ranking as it was when frozen."""

    __tablename__ = "frozen_places"

    phase_id: Mapped[int] = mapped_column(ForeignKey("phases.id"), primary_key=True)
    rank: Mapped[int] = mapped_column(primary_key=True)
    submission_id: Mapped[int] = mapped_column(ForeignKey("submissions.id"))
    team: Mapped[str]
    baseline: Mapped[bool]
    overall: Mapped[float]
    scores: Mapped[dict[str, Any]]
    entries: Mapped[int]
    # Set on publishing, so that no later change of settings releases more.
    code_released: Mapped[bool] = mapped_column(default=False)


class Place(NamedTuple):
    team: str
    baseline: bool
    overall: float
    scores: dict[str, Any]
    entries: int
    submission_id: int
    submitted_at: datetime
    team_id: int
    prize_eligible: bool
    special_prize: str | None
    pretrained_on: str | None
    # False only in a frozen ranking, for an entry or a team that has been struck out since.
    stands: bool
    # Whose replicates go with these figures. Under the Ladder it may be an earlier entry of the team.
    figures_of: int
    side: Side


class _Figures(NamedTuple):
    overall: Any
    scores: Any
    owner: Any
    side: Side


_SHOWN = _Figures(
    Submission.overall, Submission.scores, func.coalesce(Submission.held_by_id, Submission.id), "live"
)
_CURRENT = (
    Submission.id,
    Submission.submitted_at,
    Team.id,
    Team.prize_eligible,
    Team.special_prize,
    Submission.pretrained_on,
    STANDS,
)


def higher_is_better(phase: Phase) -> bool:
    """A phase's tasks all point the same way."""
    return bool(phase.tasks[0]["higher_is_better"])


def best(db: Session, phase: Phase, task: str | None = None) -> list[Place]:
    """Each team's best valid entry, overall or on one task. They come in the order of the overall score."""
    score = Submission.overall if task is None else Submission.scores[task, "score"].as_float()
    merit = score.desc() if higher_is_better(phase) else score.asc()
    order = (merit.nulls_last(), Submission.submitted_at, Submission.id)
    place = func.row_number().over(partition_by=Submission.team_id, order_by=order).label("place")

    def counted(among: Among) -> Select[int]:
        valid = select(Submission.id, place).where(Submission.phase_id == phase.id, VALID, OWN)
        ranked = valid.where(among(Submission.team_id)).subquery()
        return select(ranked.c.id).where(ranked.c.place == 1)

    return _places(db, phase, ("best", task), counted, _SHOWN)


def final(db: Session, phase: Phase, *, exact: bool = False) -> list[Place]:
    """Each team's final entry, as the records stand now.

    `exact` lifts the guards and takes the final subjects: for organisers, and for all after the close.
    """

    def counted(among: Among) -> Select[int]:
        return final_entries.of_phase(phase, among=among).with_only_columns(Submission.id).correlate(None)

    return _places(db, phase, ("final", exact), counted, _exact(phase) if exact else _SHOWN)


def frozen(db: Session, phase: Phase) -> list[Place]:
    kept = FrozenPlace
    rows = db.execute(
        select(kept.team, kept.baseline, kept.overall, kept.scores, kept.entries, *_CURRENT)
        .join_from(kept, Submission, Submission.id == kept.submission_id)
        .join(Team, Team.id == Submission.team_id)
        .where(kept.phase_id == phase.id)
        .order_by(kept.rank)
    )
    return [Place._make((*row, row[5], _exact(phase).side)) for row in rows]


def decisive(db: Session, phase: Phase) -> list[Place]:
    """The exact final ranking: as it was frozen, or else as the records stand."""
    return final(db, phase, exact=True) if phase.frozen_at is None else frozen(db, phase)


def _exact(phase: Phase) -> _Figures:
    if phase.live_share:
        return _Figures(Submission.final_overall, Submission.final_scores, Submission.id, "final")
    if phase.guarded:
        return _Figures(Submission.live_overall, Submission.live_scores, Submission.id, "live")
    return _SHOWN


def _places(
    db: Session, phase: Phase, name: Hashable, counted: Callable[[Among], Select[int]], figures: _Figures
) -> list[Place]:
    def read(among: Among) -> dict[int, Place]:
        valid = select(Submission.team_id, func.count()).where(Submission.phase_id == phase.id, VALID)
        entries = dict(db.execute(valid.where(among(Submission.team_id)).group_by(Submission.team_id)).all())
        scored = (Team.name, Team.baseline, figures.overall, figures.scores)
        rows = db.execute(
            select(*scored, Submission.team_id, *_CURRENT, figures.owner)
            .join_from(Submission, Team, Team.id == Submission.team_id)
            .where(Submission.id.in_(counted(among)), RANKS)
        )
        # In a writing transaction on PostgreSQL, a team's first result may come between the two queries.
        return {r[4]: Place._make((*r[:4], entries.get(r[4], 1), *r[5:], figures.side)) for r in rows}

    sign = -1 if higher_is_better(phase) else 1

    def order(place: Place) -> tuple[float, datetime, int]:
        loss = math.inf if place.overall is None else sign * place.overall
        return loss, place.submitted_at, place.submission_id

    return sorted(keeping.by_team(db, ("places", phase.id, name), read).values(), key=order)
