"""The organisers' list of releases, and registering one."""

from typing import get_args

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import competition_releases, competitions
from eegarena_core.competition_releases import Kind
from eegarena_core.errors import InvalidError, RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/manage/releases")


@router.get("")
def releases_page(visit: Visiting, slug: str) -> Response:
    return _page(visit, slug)


@router.post("")
def register_release(visit: Visiting, slug: str) -> Response:
    user, form = visit.user, visit.form
    kind = next((kind for kind in get_args(Kind) if kind == form["kind"]), None)
    if kind is None:
        return _page(visit, slug, InvalidError("Choose whether it is public, training or sealed."))
    try:
        competition_releases.register(
            visit.arena, user, slug, form["path"], kind, name=form["name"], now=visit.now
        )
    except RefusedError as error:
        return _page(visit, slug, error)
    return visit.redirect(path(slug, "manage/releases"))


def _page(visit: Visit, slug: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        own = competition_releases.list_own(db, visit.user, slug, now=visit.now)
        view = competitions.get(db, slug, now=visit.now)
    return visit.page(
        "manage_releases.html", status=status_of(problem), problem=problem, competition=view, releases=own
    )
