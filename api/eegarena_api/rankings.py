"""For organisers: withheld scores, teams' standing, and freezing and publishing a ranking."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field
from starlette.responses import Response

from eegarena_api.boards import EXPORT, BoardQuery, Final, Format, Pair, Task
from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_core import board_comparisons, boards, exports, freezing, standing
from eegarena_core.database import utc_now

router = APIRouter(prefix="/competitions/{competition}/manage", tags=["rankings"])


class RankingAction(Body):
    phase: str
    action: Literal["freeze", "unfreeze", "publish"]


class StandingChange(Body):
    """What is left out stays as it is."""

    team: str
    disqualification: str | None = Field(default=None, description="The reason. An empty one reinstates.")
    prize_eligible: bool | None = None
    special_prize: str | None = Field(default=None, description="Its name. An empty one takes it back.")


class StandingList(BaseModel):
    teams: list[standing.StandingView]


@router.get("/leaderboard")
def get_unveiled_leaderboard(
    arena: TheArena, user: User, competition: Competition, query: BoardQuery, phase: Phase = None
) -> boards.BoardView:
    """The board, with its rows even while `phase.scores_visible` is false."""
    with arena.read() as db:
        return boards.unveiled(db, user, competition, phase, query, now=utc_now())


@router.get("/leaderboard/compare")
def compare_unveiled_entries(
    arena: TheArena, user: User, competition: Competition, pair: Pair, phase: Phase = None
) -> board_comparisons.ComparisonView:
    with arena.read() as db:
        return board_comparisons.unveiled(db, user, competition, phase, pair, now=utc_now())


@router.get("/leaderboard/export", responses=EXPORT)
def export_unveiled_leaderboard(
    arena: TheArena,
    user: User,
    competition: Competition,
    phase: Phase = None,
    final: Final = False,
    task: Task = "",
    form: Format = "json",
) -> Response:
    file = exports.unveiled(arena, user, competition, phase, form, final=final, task=task, now=utc_now())
    return Response(file.content, headers=file.headers, media_type=file.media_type)


@router.get("/ranking")
def get_ranking_state(
    arena: TheArena, user: User, competition: Competition, phase: Phase = None
) -> freezing.FreezeView:
    with arena.read() as db:
        return freezing.get(db, user, competition, phase, now=utc_now())


@router.post("/ranking")
def change_ranking_state(
    arena: TheArena, user: User, competition: Competition, body: RankingAction
) -> freezing.FreezeView:
    """Doing the same twice is the same as once."""
    with arena.write() as db:
        return freezing.ACTIONS[body.action](db, user, competition, body.phase, now=utc_now())


@router.get("/standing")
def list_standing(arena: TheArena, user: User, competition: Competition) -> StandingList:
    with arena.read() as db:
        return StandingList(teams=standing.list_teams(db, user, competition))


@router.post("/standing")
def change_standing(
    arena: TheArena, user: User, competition: Competition, body: StandingChange
) -> standing.StandingView:
    with arena.write() as db:
        changes = body.model_dump(exclude={"team"})
        return standing.change(db, user, competition, body.team, **changes, now=utc_now())
