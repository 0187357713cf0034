"""The organisers' page of participants, teams and organisers."""

from dataclasses import asdict, dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from starlette.responses import Response

from eegarena_core import competitions, names, roster
from eegarena_core.errors import InvalidError, RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/manage/people")

ROWS = 50


@dataclass
class Place:
    """Where the organiser is in the two lists, each by its first row. A change comes back to it."""

    search: Annotated[str, Query(max_length=200)] = ""
    person: Annotated[int, Query(ge=0)] = 0
    team: Annotated[int, Query(ge=0)] = 0

    def address(self, slug: str, **changes: int) -> str:
        return path(slug, "manage/people", **asdict(self) | changes)

    def finds(self, *texts: str | None) -> bool:
        wanted = names.key(self.search)
        return not wanted or any(wanted in names.key(text) for text in texts if text)


Placed = Annotated[Place, Depends()]


@router.get("")
def people_page(visit: Visiting, slug: str, place: Placed) -> Response:
    return _page(visit, slug, place)


@router.post("")
def change_people(visit: Visiting, slug: str, place: Placed) -> Response:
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
        return _page(visit, slug, place, error)
    return visit.redirect(place.address(slug))


def _page(visit: Visit, slug: str, place: Place, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        people = roster.get(db, visit.user, slug)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page(
        "people.html",
        status=status_of(problem),
        problem=problem,
        competition=competition,
        participants=[
            p for p in people.participants if place.finds(p.username, p.email, p.team, p.former_team)
        ],
        teams=[team for team in people.teams if place.finds(team.name, *team.members)],
        organisers=people.organisers,
        place=place,
        rows=ROWS,
    )
