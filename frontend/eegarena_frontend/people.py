"""The organisers' page of participants, teams and organisers."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import competitions, roster
from eegarena_core.errors import InvalidError, RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/manage/people")


@router.get("")
def people_page(visit: Visiting, slug: str) -> Response:
    return _page(visit, slug)


@router.post("")
def change_people(visit: Visiting, slug: str) -> Response:
    user, form, now = visit.user, visit.form, visit.now
    try:
        with visit.arena.write() as db:
            match action := form["action"]:
                case "approve":
                    roster.approve(db, visit.arena.settings, user, slug, form["username"], now=now)
                case "ban" | "unban":
                    reason = form["reason"] if action == "ban" else None
                    roster.set_ban(db, user, slug, form["username"], reason, now=now)
                case "untie":
                    roster.untie(db, user, slug, form["username"], now=now)
                case "add_organiser" | "remove_organiser":
                    roster.set_organiser(db, user, slug, form["username"], action == "add_organiser", now=now)
                case "mark" | "unmark":
                    roster.set_baseline(db, user, slug, form["team"], action == "mark", now=now)
                case _:
                    raise InvalidError("The form names no action. Reload the page.")
    except RefusedError as error:
        return _page(visit, slug, error)
    return visit.redirect(path(slug, "manage/people"))


def _page(visit: Visit, slug: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        people = roster.get(db, visit.user, slug)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page(
        "people.html", status=status_of(problem), problem=problem, competition=competition, people=people
    )
