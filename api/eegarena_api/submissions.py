"""The submissions of the asker's teams: their state, their logs, and changes to them."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from eegarena_api.context import Body, TheArena, User
from eegarena_core import history, submissions
from eegarena_core.database import utc_now
from eegarena_core.submissions import LONGEST_PAGE, LogView, SubmissionView

router = APIRouter(prefix="/submissions", tags=["submissions"])

Offset = Annotated[int, Query(ge=0)]
Limit = Annotated[int, Query(ge=1, le=LONGEST_PAGE)]


class SubmissionChange(Body):
    """A key that is left out stays as it is."""

    note: str | None = None
    chosen: bool | None = None
    withdrawn: bool | None = None


class SubmissionList(BaseModel):
    submissions: list[SubmissionView]


@router.get("")
def list_submissions(
    arena: TheArena,
    user: User,
    competition: str | None = None,
    phase: str | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> SubmissionList:
    """Newest first, in every competition and phase unless one is named."""
    with arena.read() as db:
        found = submissions.list_submissions(
            db, user, competition, phase, limit=limit, offset=offset, now=utc_now()
        )
    return SubmissionList(submissions=found)


@router.get("/{submission_id}")
def get_submission(arena: TheArena, user: User, submission_id: str) -> SubmissionView:
    with arena.read() as db:
        return submissions.get(db, user, submission_id, now=utc_now())


@router.patch("/{submission_id}")
def change_submission(
    arena: TheArena, user: User, submission_id: str, body: SubmissionChange
) -> SubmissionView:
    """Change the note. Until the deadline, also choose the entry as final, withdraw it, or undo either."""
    with arena.write() as db:
        return history.change(db, user, submission_id, **body.model_dump(), now=utc_now())


@router.get("/{submission_id}/log")
def get_log(arena: TheArena, user: User, submission_id: str, offset: Offset = 0) -> LogView:
    """A page of the log of the run on public data: in a sealed phase, the trial's."""
    with arena.read() as db:
        return submissions.log(db, user, submission_id, offset=offset)


@router.post("/{submission_id}/cancel")
def cancel_submission(arena: TheArena, user: User, submission_id: str) -> SubmissionView:
    with arena.write() as db:
        return submissions.cancel(db, user, submission_id, now=utc_now())
