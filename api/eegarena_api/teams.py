"""The asker's team in a competition, and its quota."""

from fastapi import APIRouter

from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_core import quotas, teams
from eegarena_core.database import utc_now
from eegarena_core.errors import NotFoundError

router = APIRouter(prefix="/competitions/{competition}", tags=["teams"])


class NewTeam(Body):
    name: str


class Invitation(Body):
    code: str


@router.get("/team")
def get_team(arena: TheArena, user: User, competition: Competition) -> teams.TeamView:
    with arena.read() as db:
        team = teams.mine(db, user, competition)
    if team is None:
        raise NotFoundError(
            "You have no team here yet. Create one, join one, or submit to get one of your own."
        )
    return team


@router.post("/team", status_code=201)
def create_team(arena: TheArena, user: User, competition: Competition, body: NewTeam) -> teams.TeamView:
    with arena.write() as db:
        return teams.create(db, user, competition, body.name, now=utc_now())


@router.post("/team/join")
def join_team(arena: TheArena, user: User, competition: Competition, body: Invitation) -> teams.TeamView:
    with arena.write() as db:
        return teams.join(db, user, competition, body.code, now=utc_now())


@router.get("/quota")
def get_quota(arena: TheArena, user: User, competition: Competition, phase: Phase = None) -> quotas.QuotaView:
    with arena.read() as db:
        return quotas.get(db, user, competition, phase, now=utc_now())
