"""A refusal or a fault as a page, or as a message for one of our scripts."""

from contextlib import suppress
from urllib.parse import urlencode

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse, Response

from eegarena_core import errors
from eegarena_frontend.visits import PRIVATE, Visit, retry_after


def status_of(error: errors.RefusedError | None) -> int:
    """The status of a page that shows this refusal, or none."""
    return 200 if error is None else error.status


def install(site: FastAPI) -> None:
    for kind in (errors.RefusedError, HTTPException, RequestValidationError, ClientDisconnect):
        site.add_exception_handler(kind, _refusal)
    site.add_exception_handler(Exception, _fault)


def _refusal(request: Request, error: Exception) -> Response:
    visit = Visit(request)
    if isinstance(error, errors.NotSignedInError) and not visit.from_script:
        return visit.redirect(f"/login?{urlencode({'next': visit.address})}")
    with suppress(errors.UnavailableError):
        visit.identify()
    response = _answer(visit, *_explain(error))
    response.headers.update(retry_after(error))
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def _explain(error: Exception) -> tuple[int, str]:
    match error:
        case errors.RefusedError():
            return status_of(error), str(error)
        case RequestValidationError():
            first = error.errors()[0]
            return 422, f"The address has a wrong value for {first['loc'][-1]}. {first['msg']}."
        case HTTPException(status_code=404):
            return 404, "There is no page at this address. Check it, or start from the competitions."
        case HTTPException(status_code=405):
            return 405, "This address cannot be used that way. Start from the competitions."
        case HTTPException():
            return error.status_code, error.detail
    return 400, "The connection broke before the form arrived. Send it again."


def _fault(request: Request, _error: Exception) -> Response:
    # The database may be what failed, so this page does not ask it who the visitor is.
    message = (
        "The fault is the server's, and is in its log. Try again, and tell the organisers if it persists."
    )
    return _answer(Visit(request), 500, message)


def _answer(visit: Visit, status: int, message: str) -> Response:
    if visit.from_script:
        return JSONResponse({"message": message}, status, PRIVATE)
    return visit.page("error.html", status=status, code=status, message=message)
