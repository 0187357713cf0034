"""The visitor's own account: tokens, password and address."""

import secrets

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import accounts, doors, tokens
from eegarena_core.errors import RefusedError
from eegarena_frontend import cookies
from eegarena_frontend.errors import status_of
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/account")

_DONE = {
    "password": "Your password is changed.",
    "email": "Your address is changed.",
    "sent": "A message is on its way. Follow its link to confirm the address.",
    "verified": "The address is confirmed.",
}


@router.get("")
def account_page(visit: Visiting, done: str = "") -> Response:
    return _page(visit, done=done)


@router.post("")
def create_token(visit: Visiting) -> Response:
    user, form = visit.user, visit.form
    try:
        with visit.arena.write() as db:
            created = tokens.issue(db, user, name=form["name"], once=form["once"], now=visit.now)
    except RefusedError as error:
        return _page(visit, problem=error)
    return _page(visit, created=created)


@router.post("/tokens/{token_id}/revoke")
def revoke_token(visit: Visiting, token_id: str) -> Response:
    with visit.arena.write() as db:
        tokens.revoke(db, visit.user, token_id)
    return visit.redirect("/account")


@router.post("/password")
def change_password(visit: Visiting) -> Response:
    user, current, new = visit.user, visit.form["current_password"], visit.form["password"]
    session, address = cookies.read(visit.request), visit.network_address
    try:
        doors.change_password(visit.arena, user, current, new, keep=session, address=address, now=visit.now)
    except RefusedError as error:
        return _page(visit, problem=error)
    return visit.redirect("/account?done=password")


@router.post("/email")
def change_email(visit: Visiting) -> Response:
    user, current, email = visit.user, visit.form["your_password"], visit.form["email"]
    try:
        doors.change_email(visit.arena, user, current, email, address=visit.network_address, now=visit.now)
    except RefusedError as error:
        return _page(visit, problem=error)
    return visit.redirect(f"/account?done={'sent' if visit.arena.settings.smtp_host else 'email'}")


@router.post("/verification")
def request_verification(visit: Visiting) -> Response:
    doors.request_verification(visit.arena, visit.user, now=visit.now)
    return visit.redirect("/account?done=sent")


def _page(
    visit: Visit,
    *,
    done: str = "",
    created: tokens.NewToken | None = None,
    problem: RefusedError | None = None,
) -> Response:
    with visit.arena.read() as db:
        listed = tokens.list_tokens(db, visit.user)
    return visit.page(
        "account.html",
        status=status_of(problem),
        problem=problem,
        tokens=listed,
        created=created,
        done=_DONE.get(done),
        once=secrets.token_hex(16),
        shortest_password=accounts.SHORTEST_PASSWORD,
    )
