"""The organisers' pages of the queue, the workers and every submission."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from sqlalchemy.orm import Session
from starlette.responses import Response, StreamingResponse

from eegarena_core import competitions, interventions, managed_entries
from eegarena_core.errors import ConflictError, InvalidError, RefusedError
from eegarena_core.managed_entries import Filter
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.submissions import PAGE_LENGTH
from eegarena_frontend.visits import PRIVATE, Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/manage/runs")


@router.get("")
def runs_page(
    visit: Visiting,
    slug: str,
    phase: str = "",
    status: Literal[Filter, ""] = "",
    team: str = "",
    page: Annotated[int, Query(ge=1)] = 1,
) -> Response:
    with visit.arena.read() as db:
        found = managed_entries.list_entries(
            db,
            visit.user,
            slug,
            phase=phase or None,
            status=status or None,
            team=team,
            limit=PAGE_LENGTH,
            offset=(page - 1) * PAGE_LENGTH,
            now=visit.now,
        )
        queue = managed_entries.queue(db, visit.user, slug, now=visit.now)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page(
        "manage_runs.html",
        competition=competition,
        found=found,
        queue=queue,
        filters={"phase": phase, "status": status, "team": team},
        page=page,
        has_older=found.total > page * PAGE_LENGTH,
    )


@router.post("/rescore")
def rescore_phase(visit: Visiting, slug: str) -> Response:
    with visit.arena.write() as db:
        interventions.rescore_phase(db, visit.user, slug, visit.form["phase"] or None, now=visit.now)
    return visit.redirect(path(slug, "manage/runs", phase=visit.form["phase"]))


@router.get("/{submission_id}")
def entry_page(visit: Visiting, slug: str, submission_id: str) -> Response:
    return _entry_page(visit, slug, submission_id)


@router.get("/{submission_id}/file")
def download(visit: Visiting, slug: str, submission_id: str) -> Response:
    headers, pieces = managed_entries.download(visit.arena, visit.user, slug, submission_id)
    return StreamingResponse(pieces, headers=PRIVATE | headers, media_type="application/octet-stream")


@router.post("/{submission_id}")
def intervene(visit: Visiting, slug: str, submission_id: str) -> Response:
    entry, reason, now = (visit.user, slug, submission_id), visit.form["reason"], visit.now
    actions: dict[str, Callable[[Session], None]] = {
        "rerun": lambda db: interventions.rerun(db, *entry, now=now),
        "rescore": lambda db: interventions.rescore(db, *entry, now=now),
        "cancel": lambda db: interventions.cancel(db, *entry, now=now),
        "disqualify": lambda db: interventions.disqualify(db, *entry, reason, now=now),
        "reinstate": lambda db: interventions.reinstate(db, *entry, reason, now=now),
    }
    try:
        if (action := actions.get(visit.form["do"])) is None:
            raise InvalidError(f"Choose one of: {', '.join(actions)}.")
        with visit.arena.write() as db:
            action(db)
    except (ConflictError, InvalidError) as error:
        return _entry_page(visit, slug, submission_id, error)
    return visit.redirect(visit.request.url.path)


def _entry_page(visit: Visit, slug: str, submission_id: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        entry = managed_entries.get(db, visit.user, slug, submission_id)
        competition = competitions.get(db, slug, now=visit.now)
    status = status_of(problem)
    return visit.page("manage_run.html", status=status, problem=problem, competition=competition, entry=entry)
