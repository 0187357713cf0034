"""Uploads: the request's body is the archive, and passes to storage a piece at a time."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from eegarena_api.context import Body, Competition, Phase, TheArena, User
from eegarena_core import rate_limits, uploads
from eegarena_core.database import utc_now
from eegarena_core.entries import Kind
from eegarena_core.errors import InvalidError
from eegarena_core.submissions import LONGEST_NOTE, SubmissionView

router = APIRouter(prefix="/competitions/{competition}/submissions", tags=["submissions"])

# Each write hops to a thread, so small pieces are gathered first.
_PIECE_BYTES = 1 << 20
ARCHIVE_BODY = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}

KindOption = Annotated[Kind | None, Query(description="By default the first bytes decide.")]
IdOption = Annotated[
    str | None,
    Query(alias="id", pattern="^[0-9a-f]{24}$", description="A random id for it, so that a repeat is safe."),
]
PRETRAINING = 'The data that the entry was pretrained on, or "nothing". Needed where labels are public.'


class Reference(Body):
    image: str = Field(description="REGISTRY/NAME@sha256:DIGEST")
    note: str = ""
    pretrained_on: str = Field("", description=PRETRAINING)


class Destination(BaseModel):
    competition: str
    phase: str


@router.get("/check")
def check_upload(
    arena: TheArena,
    user: User,
    competition: Competition,
    phase: Phase = None,
    size: Annotated[int | None, Query(ge=0, description="The archive's size in bytes.")] = None,
    kind: KindOption = None,
    pretrained_on: Annotated[str | None, Query(description="If given, it is checked too.")] = None,
) -> Destination:
    """Get the refusal that an upload would get for its phase, size or quota, without sending it."""
    slug, name, _ = uploads.check(
        arena, user, competition, phase, size=size, kind=kind, pretrained_on=pretrained_on, now=utc_now()
    )
    return Destination(competition=slug, phase=name)


@router.post("/reference", status_code=201)
def submit_reference(
    arena: TheArena, user: User, competition: Competition, body: Reference, phase: Phase = None
) -> SubmissionView:
    """Queue an image from a registry that the competition allows."""
    rate_limits.spend(arena, "upload", user.id, now=utc_now())
    return uploads.submit_reference(arena, user, competition, phase, **body.model_dump(), now=utc_now())


@router.post("", status_code=201, openapi_extra={"requestBody": ARCHIVE_BODY})
async def upload_submission(
    request: Request,
    arena: TheArena,
    user: User,
    competition: Competition,
    phase: Phase = None,
    kind: KindOption = None,
    filename: str = "",
    note: Annotated[str, Query(max_length=LONGEST_NOTE)] = "",
    pretrained_on: Annotated[str, Query(description=PRETRAINING)] = "",
    public_id: IdOption = None,
    content_length: Annotated[int | None, Header(include_in_schema=False)] = None,
) -> SubmissionView:
    """Queue a zip or a saved image. The token, phase, size and quota are checked before it is read."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise InvalidError("Send the zip itself as the body, not in a form: curl -X POST -T entry.zip URL")
    arrived = utc_now()

    def begin() -> uploads.Upload:
        rate_limits.spend(arena, "upload", user.id, now=arrived)
        return uploads.Upload(
            arena,
            user,
            competition,
            phase,
            size=content_length,
            kind=kind,
            pretrained_on=pretrained_on,
            public_id=public_id,
            now=arrived,
        )

    def finish(rest: bytes, now: datetime) -> SubmissionView:
        with upload:
            upload.write(rest)
            return upload.finish(filename=filename, note=note, now=now)

    upload = await run_in_threadpool(begin)
    try:
        return await run_in_threadpool(finish, await _receive(request, upload), utc_now())
    except BaseException:
        await run_in_threadpool(upload.close)
        raise


async def _receive(request: Request, upload: uploads.Upload) -> bytes:
    """Write all but the last piece, which is returned."""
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
        raise InvalidError("The connection broke before the whole file arrived. Upload it again.") from None
    return b"".join(pieces)
