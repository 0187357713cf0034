"""Give each request an id, a line in the log and a place in the metrics."""

import logging
import re
import secrets
import time

from fastapi.routing import APIRoute
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from eegarena_api import PREFIX
from eegarena_cli import log_lines
from eegarena_core.request_counts import RequestCounts

_PLAIN_ID = re.compile(r"[A-Za-z0-9-]{8,64}")

logger = logging.getLogger(log_lines.REQUESTS)


def with_records(app: ASGIApp, counts: RequestCounts) -> ASGIApp:
    async def recorded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8)
        # Never reset: each request has a task of its own, in which uvicorn logs a crash after we return.
        log_lines.request_id.set(request_id)
        status, started = 500, time.perf_counter()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = request_id
            await send(message)

        try:
            return await app(scope, receive, send_with_id)
        finally:
            method, route = _route(scope)
            seconds = time.perf_counter() - started
            counts.add(method, route, status, seconds)
            fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
            level = logging.ERROR if status == 500 else logging.INFO
            logger.log(level, "%s %s %s", method, route, status, extra={"fields": fields})

    return recorded


def _route(scope: Scope) -> tuple[str, str]:
    """The method and the route's pattern. What a visitor typed is unbounded, and may be a secret."""
    route = scope.get("route")
    if not isinstance(route, APIRoute) or scope["method"] not in (route.methods or ()):
        return "other", "other"
    return scope["method"], (PREFIX if scope["path"].startswith(f"{PREFIX}/") else "") + route.path_format
