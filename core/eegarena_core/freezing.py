"""Freezing a closed phase's final ranking, and publishing it."""

from datetime import datetime

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from eegarena_core import audit, competitions, organisers, rankings, released_code
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Phase
from eegarena_core.entries import IN_FLIGHT, Submission
from eegarena_core.errors import ConflictError
from eegarena_core.rankings import FrozenPlace, Place
from eegarena_core.views import View


class FreezeView(View):
    """`outdated`: freezing again would give another ranking."""

    phase: str
    in_flight: int
    frozen_at: datetime | None
    published_at: datetime | None
    outdated: bool


def get(
    db: Session, user: UserView, competition: str | None, phase: str | None, *, now: datetime
) -> FreezeView:
    return _view(db, competitions.find_phase(organisers.require(db, user, competition), phase, now))


def freeze(db: Session, user: UserView, competition: str | None, phase: str, *, now: datetime) -> FreezeView:
    found = _locked(db, user, competition, phase, now)
    _require_closed(found, now)
    if found.frozen_at is None:
        if waiting := _in_flight(db, found):
            raise ConflictError(
                f"{found.name} has accepted entries that are still queued or running, or await a rescore "
                f"({waiting:,}). They count: wait for them, or cancel their runs."
            )
        for rank, place in enumerate(rankings.final(db, found, exact=True), 1):
            db.add(FrozenPlace(phase_id=found.id, rank=rank, **_kept(place)))
        found.frozen_at = now
        audit.record(db, user, found.competition_id, "ranking.freeze", found.name, now=now)
    return _view(db, found)


def unfreeze(
    db: Session, user: UserView, competition: str | None, phase: str, *, now: datetime
) -> FreezeView:
    """It also takes a published ranking down."""
    found = _locked(db, user, competition, phase, now)
    if found.frozen_at is not None:
        detail = "It was published." if found.published_at else ""
        db.execute(delete(FrozenPlace).where(FrozenPlace.phase_id == found.id))
        found.frozen_at = found.published_at = None
        audit.record(db, user, found.competition_id, "ranking.unfreeze", found.name, detail, now=now)
    return _view(db, found)


def publish(db: Session, user: UserView, competition: str | None, phase: str, *, now: datetime) -> FreezeView:
    found = _locked(db, user, competition, phase, now)
    _require_closed(found, now)
    if found.frozen_at is None:
        raise ConflictError(f"Freeze the ranking of {found.name} before you publish it.")
    if found.published_at is None:
        if struck := [place.team for place in rankings.frozen(db, found) if not place.stands]:
            raise ConflictError(
                f"The entry of {struck[0]} was struck out after the freeze. Unfreeze, and freeze again."
            )
        found.published_at = now
        released_code.release(db, competitions.find(db, competition), found)
        audit.record(db, user, found.competition_id, "ranking.publish", found.name, now=now)
    return _view(db, found)


ACTIONS = {"freeze": freeze, "unfreeze": unfreeze, "publish": publish}


def _locked(db: Session, user: UserView, competition: str | None, name: str, now: datetime) -> Phase:
    phase = competitions.find_phase(organisers.require(db, user, competition), name, now)
    db.refresh(phase, ["frozen_at", "published_at"], with_for_update=True)
    return phase


def _require_closed(phase: Phase, now: datetime) -> None:
    if phase.state(now) != "closed":
        mend = f"Wait until {competitions.spell(phase.ends_at)}" if phase.ends_at else "Give it an end"
        raise ConflictError(f"The phase {phase.name} has not closed. {mend}.")


def _in_flight(db: Session, phase: Phase) -> int:
    """Halfway through a rescore, some scores have the old weights and some the new."""
    waiting = Submission.status.in_(IN_FLIGHT) | Submission.rescore_asked_at.is_not(None)
    return db.scalar(select(func.count()).where(Submission.phase_id == phase.id, waiting)) or 0


def _kept(place: Place) -> dict[str, object]:
    fields = ("submission_id", "team", "baseline", "overall", "scores", "entries")
    return {name: getattr(place, name) for name in fields}


def _view(db: Session, phase: Phase) -> FreezeView:
    return FreezeView(
        phase=phase.name,
        in_flight=_in_flight(db, phase),
        frozen_at=phase.frozen_at,
        published_at=phase.published_at,
        outdated=phase.frozen_at is not None
        and rankings.frozen(db, phase) != rankings.final(db, phase, exact=True),
    )
