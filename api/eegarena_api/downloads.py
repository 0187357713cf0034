"""Public and training releases. Anyone may download these."""

import re
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel
from starlette.responses import JSONResponse, Response, StreamingResponse

from eegarena_api.context import Competition, TheArena
from eegarena_core import release_downloads
from eegarena_core.competition_releases import CompetitionReleaseView
from eegarena_core.database import utc_now
from eegarena_core.release_downloads import Download, DownloadView

router = APIRouter(prefix="/competitions/{competition}/releases", tags=["releases"])

_BYTES = "application/octet-stream"
_FILE: dict[int | str, dict[str, Any]] = {status: {"content": {_BYTES: {}}} for status in (200, 206)}
_ZIP: dict[int | str, dict[str, Any]] = {200: {"content": {"application/zip": {}}}}


class ReleaseList(BaseModel):
    releases: list[CompetitionReleaseView]


def _download(arena: TheArena, competition: Competition, release: str) -> Download:
    return Download(arena, competition, release, now=utc_now())


Offered = Annotated[Download, Depends(_download)]


@router.get("")
def list_releases(arena: TheArena, competition: Competition) -> ReleaseList:
    with arena.read() as db:
        return ReleaseList(releases=release_downloads.offered(db, competition, now=utc_now()))


@router.get("/{release}")
def get_release(download: Offered) -> DownloadView:
    return download.view()


@router.get("/{release}/archive", response_class=Response, responses=_ZIP)
def download_release(download: Offered) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(download.name, safe='')}.zip"
    return StreamingResponse(download.archive(), 200, {"Content-Disposition": disposition}, "application/zip")


@router.get("/{release}/files/{path:path}", response_class=Response, responses=_FILE)
def download_release_file(request: Request, download: Offered, path: str) -> Response:
    """Honours a `Range` of one part, and `If-Range`."""
    file = download.file(path)
    headers = {"Accept-Ranges": "bytes", "ETag": f'"{file.sha256}"', "Content-Length": str(file.bytes)}
    is_same = request.headers.get("if-range") in (None, headers["ETag"])
    part = _part(request.headers.get("range", ""), file.bytes) if is_same else None
    if part is None:
        return StreamingResponse(download.read(file), 200, headers, _BYTES)
    if not part:
        error = {
            "kind": "bad_range",
            "message": f"The file has {file.bytes:,} bytes. Ask for a part of those.",
        }
        return JSONResponse({"error": error}, 416, {"Content-Range": f"bytes */{file.bytes}"})
    headers |= {"Content-Length": str(len(part)), "Content-Range": f"bytes {part[0]}-{part[-1]}/{file.bytes}"}
    return StreamingResponse(download.read(file, part), 206, headers, _BYTES)


def _part(header: str, size: int) -> range | None:
    """None asks for the whole file: HTTP lets a server ignore a range that it does not read."""
    found = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", header.lower())
    if not found or not any(found.groups()):
        return None
    first, last = found.groups()
    if not first:
        return range(max(size - int(last), 0), size)
    return range(int(first), min(int(last) + 1, size) if last else size)
