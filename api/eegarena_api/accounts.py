"""Accounts and their tokens."""

from fastapi import APIRouter
from pydantic import BaseModel

from eegarena_api.context import Address, Body, Secret, TheArena, User
from eegarena_core import accounts, doors, tokens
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


class Forgotten(Body):
    username: str


class Secrecy(Body):
    token: str


class Reset(Secrecy):
    password: str


class NewPassword(Body):
    current_password: str
    password: str


class NewEmail(Body):
    current_password: str
    email: str


class Done(BaseModel):
    message: str


class TokenList(BaseModel):
    tokens: list[tokens.TokenView]


@router.post("/users", status_code=201)
def sign_up(arena: TheArena, address: Address, body: SignUp) -> accounts.UserView:
    return doors.sign_up(arena, body.username, body.password, body.email, address=address, now=utc_now())


@router.post("/users/verify")
def verify_email(arena: TheArena, body: Secrecy) -> accounts.UserView:
    return doors.verify(arena, body.token, now=utc_now())


@router.post("/users/forgot", status_code=202)
def request_reset(arena: TheArena, address: Address, body: Forgotten) -> Done:
    doors.request_reset(arena, body.username, address=address, now=utc_now())
    return Done(message="If there is such an account with an address, a link is on its way.")


@router.post("/users/reset")
def reset_password(arena: TheArena, body: Reset) -> accounts.UserView:
    return doors.reset(arena, body.token, body.password, now=utc_now())


@router.post("/me/verification", status_code=202)
def request_verification(arena: TheArena, user: User) -> Done:
    doors.request_verification(arena, user, now=utc_now())
    return Done(message="A link is on its way.")


@router.post("/me/password")
def change_password(arena: TheArena, user: User, secret: Secret, address: Address, body: NewPassword) -> Done:
    doors.change_password(
        arena, user, body.current_password, body.password, keep=secret, address=address, now=utc_now()
    )
    return Done(message="The password is changed. Your other tokens and sessions are revoked.")


@router.post("/me/email")
def change_email(arena: TheArena, user: User, address: Address, body: NewEmail) -> accounts.UserView:
    return doors.change_email(arena, user, body.current_password, body.email, address=address, now=utc_now())


@router.get("/me")
def get_me(user: User) -> accounts.UserView:
    return user


@router.post("/tokens", status_code=201)
def create_token(arena: TheArena, address: Address, body: Login) -> tokens.NewToken:
    """Trade a password for a token. This reply is the only one that holds the secret."""
    user = doors.log_in(arena, body.username, body.password, address=address, now=utc_now())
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


@router.post("/tokens/revoke")
def revoke_by_secret(arena: TheArena, _: User, body: Secrecy) -> Done:
    """Whoever holds a token's secret may revoke it."""
    with arena.write() as db:
        tokens.sign_out(db, body.token)
    return Done(message="That token no longer works.")
