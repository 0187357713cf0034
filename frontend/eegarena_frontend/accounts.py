"""Signing up, logging in and out, and API tokens."""

import re

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import accounts, tokens
from eegarena_core.errors import RefusedError
from eegarena_frontend import cookies
from eegarena_frontend.errors import status_of
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter()


@router.get("/signup")
def sign_up_page(visit: Visiting) -> Response:
    return _door(visit, "sign_up.html")


@router.post("/signup")
def sign_up(visit: Visiting) -> Response:
    form, settings = visit.form, visit.arena.settings
    try:
        with visit.arena.write() as db:
            user = accounts.sign_up(
                db, settings, form["username"], form["password"], email=form["email"], now=visit.now
            )
    except RefusedError as error:
        return _door(visit, "sign_up.html", error)
    return _start_session(visit, user)


@router.get("/login")
def log_in_page(visit: Visiting) -> Response:
    return _door(visit, "log_in.html")


@router.post("/login")
def log_in(visit: Visiting) -> Response:
    try:
        with visit.arena.read() as db:
            user = accounts.authenticate(db, visit.form["username"], visit.form["password"])
    except RefusedError as error:
        return _door(visit, "log_in.html", error)
    return _start_session(visit, user)


@router.post("/logout")
def log_out(visit: Visiting) -> Response:
    with visit.arena.write() as db:
        tokens.sign_out(db, cookies.read(visit.request))
    response = visit.redirect("/")
    cookies.write(visit.request, response, "")
    return response


@router.get("/account")
def account_page(visit: Visiting) -> Response:
    return _account(visit)


@router.post("/account")
def create_token(visit: Visiting) -> Response:
    user = visit.user
    try:
        with visit.arena.write() as db:
            created = tokens.issue(db, user, name=visit.form["name"], now=visit.now)
    except RefusedError as error:
        return _account(visit, problem=error)
    return _account(visit, created=created)


@router.post("/account/tokens/{token_id}/revoke")
def revoke_token(visit: Visiting, token_id: str) -> Response:
    with visit.arena.write() as db:
        tokens.revoke(db, visit.user, token_id)
    return visit.redirect("/account")


def _destination(visit: Visit) -> str:
    """Only a path on this site. Browsers read //host and /\\host as another, and skip tabs and line ends."""
    asked = visit.form["next"] or visit.request.query_params.get("next", "")
    return asked if re.fullmatch(r"/(?!/)[^\\\x00-\x20\x7f]{0,2000}", asked) else "/"


def _door(visit: Visit, template: str, problem: RefusedError | None = None) -> Response:
    destination = _destination(visit)
    if visit.visitor and not problem:
        return visit.redirect(destination)
    return visit.page(
        template,
        status=status_of(problem),
        problem=problem,
        address=destination,
        shortest_password=accounts.SHORTEST_PASSWORD,
        longest_username=accounts.LONGEST_USERNAME,
    )


def _start_session(visit: Visit, user: accounts.UserView) -> Response:
    with visit.arena.write() as db:
        tokens.sign_out(db, cookies.read(visit.request))
        session = tokens.issue(db, user, kind="browser", now=visit.now)
    response = visit.redirect(_destination(visit))
    cookies.write(visit.request, response, session.token)
    return response


def _account(
    visit: Visit, *, created: tokens.NewToken | None = None, problem: RefusedError | None = None
) -> Response:
    with visit.arena.read() as db:
        listed = tokens.list_tokens(db, visit.user)
    return visit.page(
        "account.html", status=status_of(problem), problem=problem, tokens=listed, created=created
    )
