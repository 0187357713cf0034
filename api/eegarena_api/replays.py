"""For organisers: ask for replays, and read what they found."""

from fastapi import APIRouter
from pydantic import Field

from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_core import replays
from eegarena_core.database import utc_now
from eegarena_core.replays import ReplayList, ReplayWithLog

router = APIRouter(prefix="/competitions/{competition}/manage", tags=["replays"])


class PrizeCandidates(Body):
    phase: str | None = None
    top: int = Field(default=replays.TOP, description=f"How many teams, up to {replays.MOST}.")


@router.get("/replays")
def list_replays(arena: TheArena, user: User, competition: Competition, phase: Phase = None) -> ReplayList:
    with arena.read() as db:
        return replays.list_replays(db, user, competition, phase, now=utc_now())


@router.post("/replays", status_code=202)
def replay_candidates(
    arena: TheArena, user: User, competition: Competition, body: PrizeCandidates
) -> ReplayList:
    """Replay the final entries that could win a prize, but for those that have a verdict."""
    with arena.write() as db:
        replays.ask_for_candidates(db, user, competition, body.phase, top=body.top, now=utc_now())
    return list_replays(arena, user, competition, body.phase)


@router.get("/submissions/{submission_id}/replay")
def get_replay(arena: TheArena, user: User, competition: Competition, submission_id: str) -> ReplayWithLog:
    with arena.read() as db:
        return replays.get(db, user, competition, submission_id, now=utc_now())


@router.post("/submissions/{submission_id}/replay", status_code=202)
def replay_submission(
    arena: TheArena, user: User, competition: Competition, submission_id: str
) -> ReplayWithLog:
    with arena.write() as db:
        replays.ask(db, user, competition, submission_id, now=utc_now())
    return get_replay(arena, user, competition, submission_id)
