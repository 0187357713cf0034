"""Boards, exports and published results. Anyone may read these."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from starlette.responses import Response, StreamingResponse

from eegarena_api import live_boards
from eegarena_api.context import Competition, Phase, Secret, TheArena, Visitor
from eegarena_core import (
    board_comparisons,
    board_progress,
    boards,
    downloads,
    exports,
    released_code,
    results,
)
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.live_boards import Asked
from eegarena_core.submissions import LONGEST_PAGE

router = APIRouter(prefix="/competitions/{competition}", tags=["boards"])

TOKEN_OPTIONAL: dict[str, Any] = {"security": [{}]}
EXPORT: dict[int | str, dict[str, Any]] = {200: {"model": boards.BoardView, "content": {"text/csv": {}}}}

Final = Annotated[bool, Query(description="Rank each team's final entry, and not its best.")]
Task = Annotated[str, Query(max_length=200, description="Rank by this task alone.")]
Entry = Annotated[str, Query(max_length=200, description="A team on the board, or your own submission's id.")]
Format = Annotated[exports.Format, Query(alias="format")]


async def _query(
    final: Final = False,
    task: Task = "",
    sort: Annotated[str, Query(max_length=200, description="A column's key. Best first.")] = "",
    search: Annotated[str, Query(max_length=200, description="Part of a team's name.")] = "",
    limit: Annotated[int, Query(ge=1, le=LONGEST_PAGE)] = boards.PAGE,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
) -> boards.Query:
    return boards.Query(final=final, task=task, sort=sort, search=search, limit=limit, offset=offset)


BoardQuery = Annotated[boards.Query, Depends(_query)]


async def _pair(first: Entry, second: Entry, final: Final = False, task: Task = "") -> board_comparisons.Pair:
    return board_comparisons.Pair(first=first, second=second, final=final, task=task)


Pair = Annotated[board_comparisons.Pair, Depends(_pair)]


def attached(arena: Arena, file: downloads.Download) -> Response:
    headers = downloads.attachment(file.filename)
    return StreamingResponse(file.pieces(arena.storage), headers=headers, media_type=file.media_type)


@router.get("/leaderboard", response_model=boards.BoardView, openapi_extra=TOKEN_OPTIONAL)
async def get_leaderboard(
    request: Request, _: Secret, competition: Competition, query: BoardQuery, phase: Phase = None
) -> Response:
    """Each team's best or final entry. With a token, your team's row is marked `mine`."""
    request.scope["shortcut"] = answer = partial(live_boards.answer, Asked(competition, phase, query))
    return await answer(request)


@router.get("/leaderboard/progress", openapi_extra=TOKEN_OPTIONAL)
def get_progress(
    arena: TheArena, visitor: Visitor, competition: Competition, phase: Phase = None
) -> board_progress.ProgressView:
    with arena.read() as db:
        return board_progress.get(db, visitor, competition, phase, now=utc_now())


@router.get("/leaderboard/compare", openapi_extra=TOKEN_OPTIONAL)
def compare_entries(
    arena: TheArena, visitor: Visitor, competition: Competition, pair: Pair, phase: Phase = None
) -> board_comparisons.ComparisonView:
    """The difference of two entries' scores, on the same draws of subjects."""
    with arena.read() as db:
        return board_comparisons.get(db, visitor, competition, phase, pair, now=utc_now())


@router.get("/leaderboard/export", responses=EXPORT)
def export_leaderboard(
    arena: TheArena,
    competition: Competition,
    phase: Phase = None,
    final: Final = False,
    task: Task = "",
    form: Format = "json",
) -> Response:
    """Every row of the public board."""
    with arena.read() as db:
        file = exports.public(db, competition, phase, form, final=final, task=task, now=utc_now())
    return Response(file.content, headers=file.headers, media_type=file.media_type)


@router.get("/results")
def get_results(arena: TheArena, competition: Competition) -> results.ResultsView:
    with arena.read() as db:
        return results.get(db, competition, now=utc_now())


@router.get(
    "/results/code/{rank}",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
def download_released_code(arena: TheArena, competition: Competition, rank: int) -> Response:
    with arena.read() as db:
        file = released_code.download(db, competition, rank, now=utc_now())
    return attached(arena, file)
