"""The visitor's team in a competition: founding one, inviting to it, joining one."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import competitions, teams
from eegarena_core.errors import RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/team")


@router.get("")
def team_page(visit: Visiting, slug: str, code: str = "") -> Response:
    return _page(visit, slug, code)


@router.post("")
def create_or_join(visit: Visiting, slug: str) -> Response:
    user, form = visit.user, visit.form
    try:
        with visit.arena.write() as db:
            if form["action"] == "join":
                teams.join(db, user, slug, form["code"], now=visit.now)
            else:
                teams.create(db, user, slug, form["name"], now=visit.now)
    except RefusedError as error:
        return _page(visit, slug, form["code"], error)
    return visit.redirect(path(slug, "team"))


def _page(visit: Visit, slug: str, code: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        team = teams.mine(db, visit.user, slug)
    return visit.page(
        "team.html",
        status=status_of(problem),
        problem=problem,
        competition=competition,
        team=team,
        code=code,
        longest_name=teams.LONGEST_NAME,
    )
