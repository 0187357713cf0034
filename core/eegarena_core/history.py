"""What a team can change about an entry afterwards: its note, whether it stands, whether it is the final."""

from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import entries, submissions
from eegarena_core.accounts import UserView
from eegarena_core.database import IN_TURN
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError
from eegarena_core.submissions import SubmissionView
from eegarena_core.teams import Team


def change(
    db: Session,
    user: UserView,
    submission_id: str,
    *,
    note: str | None = None,
    chosen: bool | None = None,
    withdrawn: bool | None = None,
    now: datetime,
) -> SubmissionView:
    """None leaves a part as it is. Withdrawing returns no quota."""
    submission = submissions.find_to_change(db, user, submission_id)
    # The team's lock makes two members' choices take turns.
    db.get_one(Team, submission.team_id, with_for_update=IN_TURN)
    db.refresh(submission, ["status", "chosen", "withdrawn", "disqualification"], with_for_update=True)
    entries.require_unfrozen(db, submission.phase_id)
    phase = submission.phase
    if (chosen, withdrawn) != (None, None):
        submissions.require_before_deadline(phase, now)
    if note is not None:
        submission.note = submissions.checked_note(note)
    if withdrawn is not None:
        submission.withdrawn = withdrawn
        submission.chosen &= not withdrawn
    if chosen:
        _require_eligible(submission)
        others = (Submission.team_id == submission.team_id) & (Submission.phase_id == phase.id)
        for other in db.scalars(select(Submission).where(others, Submission.chosen)):
            other.chosen = False
    if chosen is not None:
        submission.chosen = chosen
    db.flush()
    return submissions.get(db, user, submission_id, now=now)


def _require_eligible(submission: Submission) -> None:
    """One in the queue may be chosen: the deadline does not wait for it."""
    if submission.withdrawn:
        raise ConflictError("This entry is withdrawn. Restore it first, or choose another.")
    if submission.status == "failed" or submission.disqualification is not None:
        state = "has failed" if submission.status == "failed" else "is disqualified"
        raise ConflictError(f"This entry {state}, so it cannot count. Choose another.")
