"""Uploads in pieces, which outlast a broken connection."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from starlette.requests import ClientDisconnect

from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_api.uploads import ARCHIVE_BODY, PRETRAINING
from eegarena_core import rate_limits, resumable_uploads
from eegarena_core.database import utc_now
from eegarena_core.entries import Kind
from eegarena_core.errors import InvalidError
from eegarena_core.resumable_uploads import UploadView
from eegarena_core.submissions import SubmissionView

router = APIRouter(tags=["uploads"])


class NewUpload(Body):
    size: int = Field(description="In bytes.")
    sha256: str = Field(description="Of the whole file, in hexadecimal.")
    kind: Kind | None = Field(None, description="By default the first bytes decide.")
    filename: str = ""
    note: str = ""
    pretrained_on: str = Field("", description=PRETRAINING)


@router.post("/competitions/{competition}/uploads", status_code=201)
def begin_upload(
    arena: TheArena, user: User, competition: Competition, body: NewUpload, phase: Phase = None
) -> UploadView:
    """Open an upload, or find your unfinished one of the same file."""
    rate_limits.spend(arena, "upload", user.id, now=utc_now())
    return resumable_uploads.begin(arena, user, competition, phase, **body.model_dump(), now=utc_now())


@router.get("/uploads/{upload_id}")
def get_upload(arena: TheArena, user: User, upload_id: str) -> UploadView:
    with arena.read() as db:
        return resumable_uploads.get(db, user, upload_id, now=utc_now())


@router.put("/uploads/{upload_id}", openapi_extra={"requestBody": ARCHIVE_BODY})
async def send_piece(
    request: Request, arena: TheArena, user: User, upload_id: str, offset: Annotated[int, Query(ge=0)]
) -> UploadView:
    """The body is the file's next `piece_bytes`, or all that is left."""
    try:
        piece = await request.body()
    except ClientDisconnect:
        raise InvalidError("The connection broke before the whole piece arrived. Send it again.") from None
    add = resumable_uploads.add_piece
    return await run_in_threadpool(add, arena, user, upload_id, offset, piece, now=utc_now())


@router.post("/uploads/{upload_id}/finish", status_code=201)
def finish_upload(arena: TheArena, user: User, upload_id: str) -> SubmissionView:
    """Check the file and queue it. Finishing again gives the same submission."""
    return resumable_uploads.finish(arena, user, upload_id, now=utc_now())


@router.delete("/uploads/{upload_id}", status_code=204)
def discard_upload(arena: TheArena, user: User, upload_id: str) -> None:
    resumable_uploads.discard(arena, user, upload_id, now=utc_now())
