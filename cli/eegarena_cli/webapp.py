"""The web application: the API and the pages, behind the guards that they share."""

from fastapi import FastAPI
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import eegarena_api
import eegarena_frontend
from eegarena_api import errors, monitoring
from eegarena_cli.request_records import with_records
from eegarena_cli.shortcuts import with_shortcuts
from eegarena_core import reports
from eegarena_core.arena import Arena
from eegarena_core.request_counts import RequestCounts
from eegarena_core.resumable_uploads import PIECE_BYTES

MAX_BODY_BYTES = 1 << 20

_CONTENT_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _CONTENT_POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def create_app(arena: Arena) -> ASGIApp:
    counts = RequestCounts(arena.settings.dir / "metrics")
    routed = with_shortcuts(routed_app(arena, counts))
    app = _with_body_limit(_with_plain_paths(routed), arena.settings.largest_upload)
    # Around the application, not among its middleware, so that the reply to a crash has the headers too.
    return with_records(_with_headers(app), counts)


def routed_app(arena: Arena, counts: RequestCounts) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    # Only addresses under /api/ are left for it to refuse.
    errors.install(app)
    monitoring.install(app, arena, counts)
    eegarena_api.install(app, arena)
    eegarena_frontend.install(app, arena)
    return app


def _with_plain_paths(app: ASGIApp) -> ASGIApp:
    """Starlette's mounts match no path with a line feed in it, and drop one at its end."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if "path" in scope:
            scope["path"] = scope["path"].replace("\n", "\ufffd")
        await app(scope, receive, send)

    return guarded


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                # Files have an ETag to revalidate by. All else may hold a token or a team's own results.
                headers.setdefault("Cache-Control", "no-cache" if "etag" in headers else "no-store")
            await send(message)

        await app(scope, receive, send_with_headers)

    return guarded


def _with_body_limit(app: ASGIApp, upload_bytes: int) -> ASGIApp:
    """Refuse where the body is read, so that the API answers in JSON and the pages in HTML.

    Starlette's own limit replaces the reply with plain text.
    """

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        limit = MAX_BODY_BYTES + _room_for_file(scope, upload_bytes)
        length = Headers(scope=scope).get("content-length", "")
        announced, received = int(length) if length.isdecimal() else 0, 0

        def require_within(size: int) -> None:
            if size > limit:
                raise HTTPException(413, f"This request can have {limit:,} bytes, and it has more.")

        async def receive_within_limit() -> Message:
            nonlocal received
            require_within(announced)
            message = await receive()
            received += len(message.get("body", b""))
            require_within(received)
            return message

        return await app(scope, receive_within_limit, send)

    return guarded


def _room_for_file(scope: Scope, upload_bytes: int) -> int:
    path = str(scope["path"])
    if path.startswith(("/uploads/", f"{eegarena_api.PREFIX}/uploads/")):
        return PIECE_BYTES
    if path.endswith("/report"):
        return reports.LARGEST
    return upload_bytes if scope["method"] == "POST" and path.endswith(("/submissions", "/submit")) else 0
