"""A phase's leaderboard: all tasks side by side, or one task's own board with its raw metrics."""

from typing import Annotated

from fastapi import APIRouter, Query
from starlette.responses import Response

from eegarena_core import exports
from eegarena_frontend.board_choices import Chosen
from eegarena_frontend.live_boards import BoardPages
from eegarena_frontend.visits import Visiting

router = APIRouter(prefix="/competitions/{slug}/leaderboard")

Format = Annotated[exports.Format, Query(alias="format")]


@router.get("")
async def leaderboard(visit: Visiting, slug: str, choices: Chosen) -> Response:
    pages: BoardPages = visit.request.app.state.boards
    visit.request.scope["shortcut"] = answer = pages.shortcut(visit, slug, choices)
    return await answer(visit.request)


@router.get("/export")
def export(
    visit: Visiting, slug: str, phase: str = "", final: bool = False, task: str = "", form: Format = "csv"
) -> Response:
    with visit.arena.read() as db:
        file = exports.public(db, slug, phase or None, form, final=final, task=task, now=visit.now)
    return Response(file.content, headers=file.headers, media_type=file.media_type)
