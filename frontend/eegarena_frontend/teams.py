"""The visitor's team in a competition: the rules, then founding, joining, changing or leaving one."""

from fastapi import APIRouter
from markupsafe import Markup
from starlette.responses import Response

from eegarena_core import competitions, pages, participation, team_moves, teams
from eegarena_core.errors import RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/team")


@router.get("")
def team_page(visit: Visiting, slug: str, code: str = "") -> Response:
    return _page(visit, slug, code)


@router.post("")
def change_team(visit: Visiting, slug: str) -> Response:
    user, form = visit.user, visit.form
    try:
        with visit.arena.write() as db:
            match form["action"]:
                case "accept":
                    participation.accept(
                        db, visit.arena.settings, user, slug, form["rules_hash"], now=visit.now
                    )
                    return visit.redirect(path(slug, "team", code=form["code"]))
                case "join":
                    team_moves.join(db, user, slug, form["code"], now=visit.now)
                case "leave":
                    team_moves.leave(db, user, slug)
                case "remove":
                    team_moves.remove(db, user, slug, form["username"])
                case "rename":
                    teams.rename(db, user, slug, form["name"])
                case "renew":
                    teams.renew_code(db, user, slug)
                case _:
                    teams.create(db, user, slug, form["name"], now=visit.now)
    except RefusedError as error:
        return _page(visit, slug, form["code"], error)
    return visit.redirect(path(slug, "team"))


def _page(visit: Visit, slug: str, code: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        team = teams.mine(db, visit.user, slug)
        found = competitions.find(db, slug)
        standing = participation.get(db, visit.arena.settings, visit.user, found)
        # The page, since it also tells of the code release.
        rules = pages.get(db, slug, "rules").html
        former = teams.tied_to(db, visit.user, found.id)
        former_team = former.name if former else None
    return visit.page(
        "team.html",
        status=status_of(problem),
        problem=problem,
        competition=competition,
        team=team,
        standing=standing,
        rules=Markup(rules),
        former_team=former_team,
        code=code,
        longest_name=teams.LONGEST_NAME,
    )
