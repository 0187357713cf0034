"""The audit log of a competition, and of the whole server."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import audit_log, competitions
from eegarena_frontend.visits import Visiting

router = APIRouter()


@router.get("/competitions/{slug}/manage/audit")
def audit_page(visit: Visiting, slug: str, before: int | None = None) -> Response:
    with visit.arena.read() as db:
        log = audit_log.read(db, visit.user, slug, before=before)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page("audit_log.html", competition=competition, log=log, before=before)


@router.get("/admin/audit")
def whole_audit_page(visit: Visiting, before: int | None = None) -> Response:
    with visit.arena.read() as db:
        log = audit_log.read(db, visit.user, None, before=before)
    return visit.page("audit_log.html", competition=None, log=log, before=before)
