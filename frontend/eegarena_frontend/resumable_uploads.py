"""The steps of an upload in pieces, for upload.js."""

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.responses import JSONResponse, Response

from eegarena_core import rate_limits, resumable_uploads
from eegarena_core.errors import InvalidError
from eegarena_frontend.visits import PRIVATE, Visit, Visiting

router = APIRouter()


@router.post("/competitions/{slug}/uploads")
def begin(visit: Visiting, slug: str) -> Response:
    form = visit.form
    rate_limits.spend(visit.arena, "upload", visit.user.id, now=visit.now)
    upload = resumable_uploads.begin(
        visit.arena,
        visit.user,
        slug,
        form["phase"] or None,
        size=_number(visit, "size"),
        sha256=form["sha256"],
        filename=form["filename"],
        note=form["note"],
        pretrained_on=form["pretrained_on"],
        now=visit.now,
    )
    return JSONResponse(upload.model_dump(mode="json"), headers=PRIVATE)


@router.post("/uploads/{upload_id}/piece")
async def add_piece(visit: Visiting, upload_id: str) -> Response:
    user, offset, file = visit.user, _number(visit, "offset"), visit.form.file
    piece = b"" if file is None else b"".join([chunk async for chunk in file])
    add = resumable_uploads.add_piece
    upload = await run_in_threadpool(add, visit.arena, user, upload_id, offset, piece, now=visit.now)
    return JSONResponse(upload.model_dump(mode="json"), headers=PRIVATE)


@router.post("/uploads/{upload_id}/finish")
def finish(visit: Visiting, upload_id: str) -> Response:
    submission = resumable_uploads.finish(visit.arena, visit.user, upload_id, now=visit.now)
    return visit.redirect(f"/submissions/{submission.id}")


def _number(visit: Visit, name: str) -> int:
    if not (text := visit.form[name]).isdecimal() or len(text) > 18:
        raise InvalidError(f"The {name} must be a number of bytes.")
    return int(text)
