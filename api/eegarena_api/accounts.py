"""Accounts and their tokens."""

from fastapi import APIRouter
from pydantic import BaseModel

from eegarena_api.context import Body, TheArena, User
from eegarena_core import accounts, tokens
from eegarena_core.database import utc_now

router = APIRouter(tags=["accounts"])


class SignUp(Body):
    username: str
    password: str
    email: str | None = None


class Login(Body):
    username: str
    password: str
    name: str = ""


class TokenList(BaseModel):
    tokens: list[tokens.TokenView]


@router.post("/users", status_code=201)
def sign_up(arena: TheArena, body: SignUp) -> accounts.UserView:
    with arena.write() as db:
        return accounts.sign_up(
            db, arena.settings, body.username, body.password, email=body.email, now=utc_now()
        )


@router.get("/me")
def get_me(user: User) -> accounts.UserView:
    return user


@router.post("/tokens", status_code=201)
def create_token(arena: TheArena, body: Login) -> tokens.NewToken:
    """Trade a password for a token. This reply is the only one that holds the secret."""
    with arena.read() as db:
        user = accounts.authenticate(db, body.username, body.password)
    with arena.write() as db:
        return tokens.issue(db, user, name=body.name, now=utc_now())


@router.get("/tokens")
def list_tokens(arena: TheArena, user: User) -> TokenList:
    with arena.read() as db:
        return TokenList(tokens=tokens.list_tokens(db, user))


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(arena: TheArena, user: User, token_id: str) -> None:
    with arena.write() as db:
        tokens.revoke(db, user, token_id)
