"""The JSON routes under /api/v1. Internal: the routes are the public interface."""

from fastapi import FastAPI

from eegarena_api import (
    accounts,
    boards,
    competitions,
    downloads,
    errors,
    final_reports,
    managed_entries,
    organising,
    pages,
    people,
    rankings,
    replays,
    reports,
    resumable_uploads,
    submissions,
    teams,
    uploads,
    users,
)
from eegarena_core.arena import Arena
from eegarena_core.live_boards import LiveBoards

PREFIX = "/api/v1"
SUBJECTS = (
    accounts,
    boards,
    competitions,
    downloads,
    final_reports,
    managed_entries,
    organising,
    pages,
    people,
    rankings,
    replays,
    reports,
    resumable_uploads,
    submissions,
    teams,
    uploads,
    users,
)


def install(app: FastAPI, arena: Arena) -> None:
    """Mount the API as an application of its own, so that its errors stay JSON whatever the pages do."""
    api = FastAPI(
        title="EEG Arena",
        version="1",
        # Both of FastAPI's documentation pages load their scripts from a CDN.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": errors.ErrorReply, "description": "The request is refused."}},
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.arena = arena
    api.state.boards = LiveBoards(arena, "api")
    errors.install(api)
    for subject in SUBJECTS:
        api.include_router(subject.router)
    app.mount(PREFIX, api)
