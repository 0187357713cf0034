"""The server's accounts, for its admins."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from eegarena_api.accounts import SignUp
from eegarena_api.context import Body, TheArena, User
from eegarena_core import accounts, administration, links
from eegarena_core.administration import AccountView
from eegarena_core.database import utc_now

router = APIRouter(prefix="/admin/users", tags=["admin"])


class UserList(BaseModel):
    users: list[AccountView]


class AdminRole(Body):
    admin: bool


class ServerBan(Body):
    reason: str | None


class WantedLink(Body):
    purpose: links.Purpose


@router.get("")
def list_users(
    arena: TheArena, user: User, search: str = "", offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> UserList:
    with arena.read() as db:
        return UserList(users=administration.list_users(db, user, search=search, offset=offset))


@router.post("", status_code=201)
def create_user(arena: TheArena, user: User, body: SignUp) -> accounts.UserView:
    with arena.write() as db:
        return administration.create_user(
            db, user, body.username, body.password, email=body.email, now=utc_now()
        )


@router.post("/{username}/admin")
def set_admin(arena: TheArena, user: User, username: str, body: AdminRole) -> AccountView:
    with arena.write() as db:
        return administration.set_admin(db, user, username, body.admin, now=utc_now())


@router.post("/{username}/ban")
def ban_user(arena: TheArena, user: User, username: str, body: ServerBan) -> AccountView:
    with arena.write() as db:
        return administration.set_ban(db, user, username, body.reason, now=utc_now())


@router.post("/{username}/link", status_code=201)
def make_link(arena: TheArena, user: User, username: str, body: WantedLink) -> links.LinkView:
    with arena.write() as db:
        return administration.make_link(db, arena.settings, user, username, body.purpose, now=utc_now())
