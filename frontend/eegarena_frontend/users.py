"""The admins' page of the server's accounts."""

from typing import Annotated

from fastapi import APIRouter, Query
from starlette.responses import Response

from eegarena_core import administration, links
from eegarena_core.errors import InvalidError, RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/admin/users")


@router.get("")
def users_page(
    visit: Visiting, search: str = "", offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> Response:
    return _page(visit, search=search, offset=offset)


@router.post("")
def change_user(visit: Visiting) -> Response:
    admin, form, name, now = visit.user, visit.form, visit.form["username"], visit.now
    link = None
    try:
        with visit.arena.write() as db:
            match action := form["action"]:
                case "create":
                    administration.create_user(
                        db, admin, name, form["password"], email=form["email"], now=now
                    )
                case "ban" | "unban":
                    administration.set_ban(
                        db, admin, name, form["reason"] if action == "ban" else None, now=now
                    )
                case "promote" | "demote":
                    administration.set_admin(db, admin, name, action == "promote", now=now)
                case "verify" | "reset":
                    purpose: links.Purpose = "verify" if action == "verify" else "reset"
                    link = administration.make_link(db, visit.arena.settings, admin, name, purpose, now=now)
                case _:
                    raise InvalidError("The form names no action. Reload the page.")
    except RefusedError as error:
        return _page(visit, problem=error)
    return _page(visit, link=link) if link else visit.redirect("/admin/users")


def _page(
    visit: Visit,
    *,
    search: str = "",
    offset: int = 0,
    link: links.LinkView | None = None,
    problem: RefusedError | None = None,
) -> Response:
    with visit.arena.read() as db:
        users = administration.list_users(db, visit.user, search=search, offset=offset)
    return visit.page(
        "users.html",
        status=status_of(problem),
        problem=problem,
        users=users,
        search=search,
        offset=offset,
        page_size=administration.PAGE,
        link=link,
    )
