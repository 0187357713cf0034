"""For organisers: the queue, every submission with its logs, and what can be done to one."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel
from starlette.responses import StreamingResponse

from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_api.submissions import Limit, Offset
from eegarena_core import interventions, managed_entries
from eegarena_core.database import utc_now
from eegarena_core.managed_entries import Filter, ManagedEntries, ManagedEntryWithRuns, QueueView

router = APIRouter(prefix="/competitions/{competition}/manage", tags=["runs"])


class EntryReason(Body):
    reason: str


class Rescoring(BaseModel):
    rescoring: int


@router.get("/queue")
def get_queue(arena: TheArena, user: User, competition: Competition) -> QueueView:
    with arena.read() as db:
        return managed_entries.queue(db, user, competition, now=utc_now())


@router.post("/rescore", status_code=202)
def rescore_phase(arena: TheArena, user: User, competition: Competition, phase: Phase = None) -> Rescoring:
    """Have the workers score all of a phase's entries again from their kept predictions."""
    with arena.write() as db:
        return Rescoring(rescoring=interventions.rescore_phase(db, user, competition, phase, now=utc_now()))


@router.get("/submissions")
def list_all_submissions(
    arena: TheArena,
    user: User,
    competition: Competition,
    phase: str | None = None,
    status: Filter | None = None,
    team: Annotated[str, Query(description="Any part of a team's name.")] = "",
    limit: Limit = 100,
    offset: Offset = 0,
) -> ManagedEntries:
    with arena.read() as db:
        return managed_entries.list_entries(
            db,
            user,
            competition,
            phase=phase,
            status=status,
            team=team,
            limit=limit,
            offset=offset,
            now=utc_now(),
        )


@router.get("/submissions/{submission_id}")
def inspect_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str
) -> ManagedEntryWithRuns:
    with arena.read() as db:
        return managed_entries.get(db, user, competition, submission_id)


@router.get(
    "/submissions/{submission_id}/file",
    response_class=StreamingResponse,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
def download_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str
) -> StreamingResponse:
    headers, pieces = managed_entries.download(arena, user, competition, submission_id)
    return StreamingResponse(pieces, headers=headers, media_type="application/octet-stream")


@router.post("/submissions/{submission_id}/rerun", status_code=202)
def rerun_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str
) -> ManagedEntryWithRuns:
    with arena.write() as db:
        interventions.rerun(db, user, competition, submission_id, now=utc_now())
    return inspect_submission(arena, user, competition, submission_id)


@router.post("/submissions/{submission_id}/rescore", status_code=202)
def rescore_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str
) -> ManagedEntryWithRuns:
    with arena.write() as db:
        interventions.rescore(db, user, competition, submission_id, now=utc_now())
    return inspect_submission(arena, user, competition, submission_id)


@router.post("/submissions/{submission_id}/cancel")
def stop_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str
) -> ManagedEntryWithRuns:
    with arena.write() as db:
        interventions.cancel(db, user, competition, submission_id, now=utc_now())
    return inspect_submission(arena, user, competition, submission_id)


@router.post("/submissions/{submission_id}/disqualify")
def disqualify_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str, body: EntryReason
) -> ManagedEntryWithRuns:
    with arena.write() as db:
        interventions.disqualify(db, user, competition, submission_id, body.reason, now=utc_now())
    return inspect_submission(arena, user, competition, submission_id)


@router.post("/submissions/{submission_id}/reinstate")
def reinstate_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str, body: EntryReason
) -> ManagedEntryWithRuns:
    with arena.write() as db:
        interventions.reinstate(db, user, competition, submission_id, body.reason, now=utc_now())
    return inspect_submission(arena, user, competition, submission_id)
