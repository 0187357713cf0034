"""Teams' PDF reports."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.responses import Response

from eegarena_api.boards import TOKEN_OPTIONAL, attached
from eegarena_api.context import Competition, TheArena, User, Visitor
from eegarena_core import reports
from eegarena_core.database import utc_now
from eegarena_core.errors import InvalidError

router = APIRouter(prefix="/competitions/{competition}", tags=["reports"])

_PDF = {"content": {"application/pdf": {"schema": {"type": "string", "format": "binary"}}}}


class ReportList(BaseModel):
    reports: list[reports.ReportView]


@router.put("/report", openapi_extra={"requestBody": {"required": True, **_PDF}})
async def upload_report(
    request: Request, arena: TheArena, user: User, competition: Competition
) -> reports.ReportView:
    """Upload or replace your team's report. The body is the PDF."""
    try:
        content = await reports.receive(request.stream())
    except ClientDisconnect:
        raise InvalidError("The connection broke before the report arrived. Upload it again.") from None
    return await run_in_threadpool(reports.upload, arena, user, competition, content, now=utc_now())


@router.get("/reports", openapi_extra=TOKEN_OPTIONAL)
def list_reports(arena: TheArena, visitor: Visitor, competition: Competition) -> ReportList:
    """Those that you may read: your team's and the published ones, or as an organiser, all."""
    with arena.read() as db:
        return ReportList(reports=reports.readable(db, visitor, competition, now=utc_now()))


@router.get(
    "/reports/{report_id}", response_class=Response, responses={200: _PDF}, openapi_extra=TOKEN_OPTIONAL
)
def download_report(arena: TheArena, visitor: Visitor, competition: Competition, report_id: int) -> Response:
    with arena.read() as db:
        file = reports.download(db, visitor, competition, report_id, now=utc_now())
    return attached(arena, file)
