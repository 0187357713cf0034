"""One shape for every error: {"error": {"kind", "message"}}."""

from collections.abc import Mapping

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from eegarena_core import errors
from eegarena_core.database import utc_now

_ROUTES_ARE_LISTED = "/api/v1/openapi.json lists the routes."
_JSON_WANTED = "The body must be a JSON object in UTF-8, sent with Content-Type: application/json."


class Error(BaseModel):
    kind: str
    message: str


class ErrorReply(BaseModel):
    error: Error


def install(api: FastAPI) -> None:
    api.exception_handler(errors.RefusedError)(_refused)
    api.exception_handler(RequestValidationError)(_malformed)
    api.exception_handler(HTTPException)(_unserved)
    api.exception_handler(Exception)(_crashed)


def _reply(status: int, kind: str, message: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    # A message may quote the request, and JSON can carry half a surrogate pair.
    error = Error(kind=kind, message=message.encode(errors="replace").decode())
    return JSONResponse(ErrorReply(error=error).model_dump(), status, headers)


async def _refused(_: Request, error: errors.RefusedError) -> JSONResponse:
    headers = {"WWW-Authenticate": "Bearer"} if error.status == 401 else {}
    if isinstance(error, errors.QuotaError):
        headers |= error.retry_after(utc_now())
    return _reply(error.status, error.kind, str(error), headers)


async def _malformed(_: Request, error: RequestValidationError) -> JSONResponse:
    """Names the fields but never their values, since one may be a password."""
    problems = []
    for problem in error.errors()[:5]:
        place, *path = problem["loc"]
        if problem["type"] == "json_invalid" or not path:
            problems.append(_JSON_WANTED)
        else:
            problems.append(f"{'.'.join(map(str, path))[:80]} in the {place}: {problem['msg']}.")
    return _reply(422, errors.InvalidError.kind, " ".join(problems))


async def _unserved(request: Request, error: HTTPException) -> JSONResponse:
    status, kind, message = {
        400: (422, errors.InvalidError.kind, _JSON_WANTED),
        404: (404, errors.NotFoundError.kind, f"There is no such route. {_ROUTES_ARE_LISTED}"),
        405: (405, "wrong_method", f"This route takes no {request.method}. {_ROUTES_ARE_LISTED}"),
        413: (413, errors.TooLargeError.kind, error.detail),
    }.get(error.status_code, (error.status_code, errors.RefusedError.kind, error.detail))
    return _reply(status, kind, message, error.headers)


async def _crashed(_: Request, __: Exception) -> JSONResponse:
    return _reply(500, "platform_fault", "The server had a fault. Try again, or tell the organisers.")
