"""The routes for load balancers and Prometheus, outside /api/v1."""

import hmac

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from eegarena_core import metrics
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.health import Health
from eegarena_core.request_counts import RequestCounts


def install(app: FastAPI, arena: Arena, counts: RequestCounts) -> None:
    health = Health(arena)

    # Not in a thread: it must answer while every thread waits for the database.
    @app.api_route("/healthz", methods=["GET", "HEAD"])
    async def alive() -> Response:
        return JSONResponse({"status": "ok"})

    @app.api_route("/readyz", methods=["GET", "HEAD"])
    def ready() -> Response:
        found = health.current()
        return JSONResponse(found.model_dump(), 503 if found.status == "unavailable" else 200)

    @app.get("/metrics")
    def measured(request: Request) -> Response:
        if (token := arena.settings.metrics_token) is None:
            return PlainTextResponse("Metrics are off. Set EEGARENA_METRICS_TOKEN on the server.\n", 404)
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode("latin-1"), token.encode()):
            message = "Send Authorization: Bearer, with the server's EEGARENA_METRICS_TOKEN.\n"
            return PlainTextResponse(message, 401, {"WWW-Authenticate": "Bearer"})
        text = metrics.exposition(arena, health.current(), counts, now=utc_now())
        return Response(text, media_type=metrics.CONTENT_TYPE)
