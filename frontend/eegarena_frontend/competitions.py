"""The list of competitions, and each one's overview."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import accounts, boards, competitions, news, pages
from eegarena_frontend.visits import Visiting

router = APIRouter()


@router.api_route("/", methods=["GET", "HEAD"])
def home(visit: Visiting) -> Response:
    with visit.arena.read() as db:
        listed = competitions.list_competitions(db, now=visit.now)
        has_admin = bool(listed) or accounts.has_admin(db)
    return visit.page("home.html", competitions=listed, has_admin=has_admin)


@router.get("/competitions/{slug}")
def overview(visit: Visiting, slug: str) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        board = boards.get(db, visit.visitor, slug, query=boards.Query(limit=5), now=visit.now)
        page, latest = pages.get(db, slug, "overview"), news.latest(db, slug, limit=3)
    return visit.page(
        "overview.html", page=page, news=latest, competition=competition, board=board, phase=board.phase
    )
