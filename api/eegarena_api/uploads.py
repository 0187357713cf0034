"""Uploads: the request's body is the zip, and passes to storage a piece at a time."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from eegarena_api.context import Competition, Phase, TheArena, User
from eegarena_core import uploads
from eegarena_core.database import utc_now
from eegarena_core.errors import InvalidError
from eegarena_core.submissions import SubmissionView

router = APIRouter(prefix="/competitions/{competition}/submissions", tags=["submissions"])

# Each write hops to a thread, so small pieces are gathered first.
_PIECE_BYTES = 1 << 20
_ZIP_BODY = {
    "required": True,
    "content": {"application/zip": {"schema": {"type": "string", "format": "binary"}}},
}


class Destination(BaseModel):
    competition: str
    phase: str


@router.get("/check")
def check_upload(
    arena: TheArena,
    user: User,
    competition: Competition,
    phase: Phase = None,
    size: Annotated[int | None, Query(ge=0, description="The zip's size in bytes.")] = None,
) -> Destination:
    """Get the refusal that an upload would get for its phase, size or quota, without sending it."""
    slug, name = uploads.check(arena, user, competition, phase, size=size, now=utc_now())
    return Destination(competition=slug, phase=name)


@router.post("", status_code=201, openapi_extra={"requestBody": _ZIP_BODY})
async def upload_submission(
    request: Request,
    arena: TheArena,
    user: User,
    competition: Competition,
    phase: Phase = None,
    filename: str = "",
    note: Annotated[str, Query(max_length=uploads.LONGEST_NOTE)] = "",
    content_length: Annotated[int | None, Header(include_in_schema=False)] = None,
) -> SubmissionView:
    """Queue a zip. The token, phase, size and quota are checked before the body is read."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise InvalidError("Send the zip itself as the body, not in a form: curl -X POST -T entry.zip URL")
    upload = await run_in_threadpool(
        uploads.Upload, arena, user, competition, phase, size=content_length, now=utc_now()
    )
    try:
        await _receive(request, upload)
        return await run_in_threadpool(upload.finish, filename=filename, note=note, now=utc_now())
    finally:
        await run_in_threadpool(upload.close)


async def _receive(request: Request, upload: uploads.Upload) -> None:
    pieces: list[bytes] = []
    size = 0
    try:
        async for piece in request.stream():
            pieces.append(piece)
            size += len(piece)
            if size >= _PIECE_BYTES:
                await run_in_threadpool(upload.write, b"".join(pieces))
                pieces, size = [], 0
    except ClientDisconnect:
        raise InvalidError("The connection broke before the whole zip arrived. Upload it again.") from None
    await run_in_threadpool(upload.write, b"".join(pieces))
