"""The pages as one application, with error handlers of its own so that the API keeps its JSON ones."""

from fastapi import Depends, FastAPI
from starlette.routing import Match, Mount
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from eegarena_core.arena import Arena
from eegarena_frontend import (
    accounts,
    audit_log,
    boards,
    comparisons,
    competition_settings,
    competitions,
    errors,
    final_reports,
    managed_entries,
    own_account,
    pages,
    people,
    rankings,
    releases,
    replays,
    results,
    resumable_uploads,
    submissions,
    teams,
    uploads,
    users,
    visits,
)
from eegarena_frontend.live_boards import BoardPages
from eegarena_frontend.rendering import STATIC

SUBJECTS = (
    accounts,
    audit_log,
    boards,
    comparisons,
    competition_settings,
    competitions,
    final_reports,
    managed_entries,
    own_account,
    pages,
    people,
    rankings,
    releases,
    replays,
    results,
    resumable_uploads,
    submissions,
    teams,
    uploads,
    users,
)


class _OutsideApi(Mount):
    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        return (Match.NONE, {}) if scope["path"].startswith("/api/") else super().matches(scope)


def install(app: FastAPI, arena: Arena) -> None:
    """Serve the pages at every address outside /api/ that `app` has no route for yet."""
    # Every route gets this dependency, so that a new one cannot forget the CSRF check.
    site = FastAPI(openapi_url=None, dependencies=[Depends(visits.admit)])
    site.state.arena = arena
    site.state.boards = BoardPages(arena)
    for subject in SUBJECTS:
        site.include_router(subject.router)
    site.mount("/static", StaticFiles(directory=STATIC))
    errors.install(site)
    app.router.routes.append(_OutsideApi("", app=site, name="pages"))
