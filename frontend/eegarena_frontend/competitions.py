"""The list of competitions, and each one's overview."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import boards, competitions
from eegarena_frontend.visits import Visiting

router = APIRouter()


@router.api_route("/", methods=["GET", "HEAD"])
def home(visit: Visiting) -> Response:
    with visit.arena.read() as db:
        listed = competitions.list_competitions(db, now=visit.now)
    return visit.page("home.html", competitions=listed)


@router.get("/competitions/{slug}")
def overview(visit: Visiting, slug: str) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        board = boards.get(db, visit.visitor, slug, now=visit.now)
    return visit.page("overview.html", competition=competition, board=board, phase=board.phase)
