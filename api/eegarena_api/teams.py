"""The asker's team in a competition, and its quota, and the rules."""

from fastapi import APIRouter

from eegarena_api.accounts import Done
from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_core import competitions, participation, quotas, team_moves, teams
from eegarena_core.database import utc_now
from eegarena_core.errors import NotFoundError

router = APIRouter(prefix="/competitions/{competition}", tags=["teams"])


class NewTeam(Body):
    name: str


class Invitation(Body):
    code: str


class Member(Body):
    username: str


class Consent(Body):
    rules_hash: str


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
        return team_moves.join(db, user, competition, body.code, now=utc_now())


@router.post("/team/leave")
def leave_team(arena: TheArena, user: User, competition: Competition) -> Done:
    with arena.write() as db:
        team_moves.leave(db, user, competition)
    return Done(message="You have left the team.")


@router.post("/team/rename")
def rename_team(arena: TheArena, user: User, competition: Competition, body: NewTeam) -> teams.TeamView:
    with arena.write() as db:
        return teams.rename(db, user, competition, body.name)


@router.post("/team/code")
def renew_team_code(arena: TheArena, user: User, competition: Competition) -> teams.TeamView:
    with arena.write() as db:
        return teams.renew_code(db, user, competition)


@router.post("/team/remove")
def remove_member(arena: TheArena, user: User, competition: Competition, body: Member) -> teams.TeamView:
    with arena.write() as db:
        return team_moves.remove(db, user, competition, body.username)


@router.get("/participation")
def get_participation(
    arena: TheArena, user: User, competition: Competition
) -> participation.ParticipationView:
    with arena.read() as db:
        return participation.get(db, arena.settings, user, competitions.find(db, competition))


@router.post("/participation")
def accept_rules(
    arena: TheArena, user: User, competition: Competition, body: Consent
) -> participation.ParticipationView:
    with arena.write() as db:
        return participation.accept(db, arena.settings, user, competition, body.rules_hash, now=utc_now())


@router.get("/quota")
def get_quota(arena: TheArena, user: User, competition: Competition, phase: Phase = None) -> quotas.QuotaView:
    with arena.read() as db:
        return quotas.get(db, user, competition, phase, now=utc_now())
