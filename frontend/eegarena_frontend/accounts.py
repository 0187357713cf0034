"""Signing up, logging in and out, and the links that e-mails hold."""

import re

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import accounts, doors, tokens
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
    form = visit.form
    try:
        user = doors.sign_up(
            visit.arena,
            form["username"],
            form["password"],
            form["email"],
            address=visit.network_address,
            now=visit.now,
        )
    except RefusedError as error:
        return _door(visit, "sign_up.html", error)
    waiting = visit.arena.settings.needs_verification and _destination(visit) == "/"
    return _start_session(visit, user, "/account" if waiting else None)


@router.get("/login")
def log_in_page(visit: Visiting) -> Response:
    return _door(visit, "log_in.html")


@router.post("/login")
def log_in(visit: Visiting) -> Response:
    try:
        name, password = visit.form["username"], visit.form["password"]
        user = doors.log_in(visit.arena, name, password, address=visit.network_address, now=visit.now)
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


@router.get("/forgot")
def forgot_page(visit: Visiting, sent: bool = False) -> Response:
    return visit.page("forgot.html", sent=sent)


@router.post("/forgot")
def request_reset(visit: Visiting) -> Response:
    try:
        doors.request_reset(visit.arena, visit.form["username"], address=visit.network_address, now=visit.now)
    except RefusedError as error:
        return visit.page("forgot.html", status=error.status, problem=error, sent=False)
    return visit.redirect("/forgot?sent=1")


# Opening a link changes nothing, since mail scanners open them too.
@router.get("/reset")
def reset_page(visit: Visiting, token: str = "") -> Response:
    return _link_page(visit, "reset", token)


@router.post("/reset")
def reset_password(visit: Visiting) -> Response:
    try:
        user = doors.reset(visit.arena, visit.form["token"], visit.form["password"], now=visit.now)
    except RefusedError as error:
        return _link_page(visit, "reset", visit.form["token"], error)
    return _start_session(visit, user, "/account?done=password")


@router.get("/verify")
def verify_page(visit: Visiting, token: str = "") -> Response:
    return _link_page(visit, "verify", token)


@router.post("/verify")
def verify_email(visit: Visiting) -> Response:
    try:
        doors.verify(visit.arena, visit.form["token"], now=visit.now)
    except RefusedError as error:
        return _link_page(visit, "verify", visit.form["token"], error)
    return visit.redirect("/account?done=verified")


def _link_page(visit: Visit, purpose: str, token: str, problem: RefusedError | None = None) -> Response:
    return visit.page(
        "link.html",
        status=status_of(problem),
        problem=problem,
        purpose=purpose,
        token=token,
        address="/",
        shortest_password=accounts.SHORTEST_PASSWORD,
    )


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


def _start_session(visit: Visit, user: accounts.UserView, destination: str | None = None) -> Response:
    with visit.arena.write() as db:
        tokens.sign_out(db, cookies.read(visit.request))
        session = tokens.issue(db, user, kind="browser", now=visit.now)
    response = visit.redirect(destination or _destination(visit))
    cookies.write(visit.request, response, session.token)
    return response
