"""A competition's participants, teams and organisers, for its organisers. Each change returns them all."""

from fastapi import APIRouter

from eegarena_api.context import Body, Competition, TheArena, User
from eegarena_core import roster
from eegarena_core.database import utc_now

router = APIRouter(prefix="/competitions/{competition}/manage/people", tags=["people"])


class Person(Body):
    username: str


class PersonsBan(Person):
    reason: str | None


class OrganiserRole(Person):
    organiser: bool


class BaselineMark(Body):
    team: str
    baseline: bool


@router.get("")
def list_people(arena: TheArena, user: User, competition: Competition) -> roster.Roster:
    with arena.read() as db:
        return roster.get(db, user, competition)


@router.post("/approve")
def approve_person(arena: TheArena, user: User, competition: Competition, body: Person) -> roster.Roster:
    with arena.write() as db:
        roster.approve(db, arena.settings, user, competition, body.username, now=utc_now())
    return list_people(arena, user, competition)


@router.post("/ban")
def ban_person(arena: TheArena, user: User, competition: Competition, body: PersonsBan) -> roster.Roster:
    with arena.write() as db:
        roster.set_ban(db, user, competition, body.username, body.reason, now=utc_now())
    return list_people(arena, user, competition)


@router.post("/untie")
def untie_person(arena: TheArena, user: User, competition: Competition, body: Person) -> roster.Roster:
    with arena.write() as db:
        roster.untie(db, user, competition, body.username, now=utc_now())
    return list_people(arena, user, competition)


@router.post("/organiser")
def set_organiser(
    arena: TheArena, user: User, competition: Competition, body: OrganiserRole
) -> roster.Roster:
    with arena.write() as db:
        roster.set_organiser(db, user, competition, body.username, body.organiser, now=utc_now())
    return list_people(arena, user, competition)


@router.post("/baseline")
def set_baseline(arena: TheArena, user: User, competition: Competition, body: BaselineMark) -> roster.Roster:
    with arena.write() as db:
        roster.set_baseline(db, user, competition, body.team, body.baseline, now=utc_now())
    return list_people(arena, user, competition)
