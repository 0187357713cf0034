"""What organisers can do to an entry. None of it costs the team quota."""

from datetime import datetime

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from eegarena._errors import FailureKind
from eegarena_core import audit, competitions, entries, guards, names, organisers, phase_locks, runs
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Phase
from eegarena_core.database import IN_TURN
from eegarena_core.entries import UNENDED, Run, Submission
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.teams import Team

LONGEST_REASON = 500


def find(db: Session, user: UserView, competition: str, submission_id: str) -> Submission:
    """An entry of a competition that the user organises."""
    found = organisers.require(db, user, competition)
    ours = select(Submission).where(Submission.phase_id.in_([phase.id for phase in found.phases]))
    if (submission := db.scalar(ours.where(Submission.public_id == names.key(submission_id)))) is None:
        raise NotFoundError(f"{found.name} has no submission {submission_id[:40]!r}.")
    return submission


def rerun(db: Session, user: UserView, competition: str, submission_id: str, *, now: datetime) -> None:
    """A score stands until the new run replaces it."""
    submission, last = _begin(db, user, competition, submission_id, "rerun", now)
    if last.state in UNENDED:
        raise ConflictError("This entry is queued or running. Wait for it to end, or cancel it.")
    phase = db.get_one(Phase, submission.phase_id)
    if phase.sealed:
        runs.enqueue(db, submission, phase, "hidden" if last.stage == "hidden" else "trial", now, rerun=True)
    else:
        runs.enqueue(db, submission, phase, "public", now, rerun=True)


def cancel(db: Session, user: UserView, competition: str, submission_id: str, *, now: datetime) -> None:
    submission, last = _begin(db, user, competition, submission_id, "cancel", now)
    if last.state not in UNENDED:
        raise ConflictError("This entry has already ended, so it cannot be cancelled.")
    entries.fail(db, submission, last, FailureKind.CANCELLED, "Cancelled by the organisers.", now)
    submission.charged &= last.rerun


def disqualify(
    db: Session, user: UserView, competition: str, submission_id: str, reason: str, *, now: datetime
) -> None:
    """With the copies that were carried from it. The team sees the reason."""
    reason = names.one_line(reason, field="reason", label="The reason", longest=LONGEST_REASON)
    submission, _ = _begin(db, user, competition, submission_id, "disqualify", now, reason)
    _mark(db, user, competition, submission, reason, "disqualify", now)


def reinstate(
    db: Session, user: UserView, competition: str, submission_id: str, reason: str = "", *, now: datetime
) -> None:
    reason = names.one_line(
        reason, field="reason", label="The reason", longest=LONGEST_REASON, required=False
    )
    submission, _ = _begin(db, user, competition, submission_id, "reinstate", now, reason)
    if submission.disqualification is None:
        raise ConflictError("This entry is not disqualified.")
    _mark(db, user, competition, submission, None, "reinstate", now)


def rescore(db: Session, user: UserView, competition: str, submission_id: str, *, now: datetime) -> None:
    """Ask for it. A worker does it, since only workers have the releases."""
    submission, _ = _begin(db, user, competition, submission_id, "rescore", now)
    if submission.status != "scored":
        raise ConflictError("This entry has no score, so no predictions were kept. Rerun it instead.")
    submission.rescore_asked_at, submission.rescore_problem = now, None


def rescore_phase(db: Session, user: UserView, competition: str, phase: str | None, *, now: datetime) -> int:
    """Returns how many entries will be rescored."""
    found = organisers.require(db, user, competition)
    chosen = competitions.find_phase(found, phase, now)
    phase_locks.lock_scored(db, chosen)
    entries.require_unfrozen(db, chosen.id)
    scored = update(Submission).filter_by(phase_id=chosen.id, status="scored")
    asked = db.scalars(scored.values(rescore_asked_at=now, rescore_problem=None).returning(Submission.id))
    count = len(asked.all())
    audit.record(db, user, found.id, "phase.rescore", chosen.name, f"Entries: {count}", now=now)
    return count


def _mark(
    db: Session,
    user: UserView,
    competition: str,
    entry: Submission,
    reason: str | None,
    verb: str,
    now: datetime,
) -> None:
    """A copy that has been judged by itself keeps its own verdict."""
    copy = db.scalar(select(Submission).filter_by(carried_from_id=entry.id))
    if copy is not None and copy.disqualification == entry.disqualification:
        _begin(db, user, competition, copy.public_id, verb, now, f"Carried from {entry.public_id}")
        _mark(db, user, competition, copy, reason, verb, now)
    entry.disqualification = reason
    guards.rejudge(db, db.get_one(Phase, entry.phase_id), entry.team_id)


def _begin(
    db: Session,
    user: UserView,
    competition: str,
    submission_id: str,
    verb: str,
    now: datetime,
    detail: str = "",
) -> tuple[Submission, Run]:
    """Lock the entry and record the action, which a later refusal rolls back. Also gives its latest run."""
    submission = find(db, user, competition, submission_id)
    # Carrying takes the team's lock too, so no copy appears meanwhile.
    db.get_one(Team, submission.team_id, with_for_update=IN_TURN)
    db.refresh(submission, with_for_update=True)
    entries.require_unfrozen(db, submission.phase_id)
    # It was read before the locks, and the Ladder may now show a score again.
    db.refresh(phase := db.get_one(Phase, submission.phase_id), ["rounding"])
    audit.record(db, user, phase.competition_id, f"submission.{verb}", submission.public_id, detail, now=now)
    latest = (
        select(Run).filter_by(submission_id=submission.id, parent_id=None).order_by(Run.id.desc()).limit(1)
    )
    return submission, db.scalars(latest).one()
