"""The site's one cookie, and the CSRF token made from it.

It holds a session's secret, or before login a random value that identifies nobody.
"""

import hmac

from starlette.requests import Request
from starlette.responses import Response

from eegarena_core.errors import NotAllowedError
from eegarena_core.tokens import SESSION_LIFE


def read(request: Request) -> str:
    return request.cookies.get(_name(request), "")


def write(request: Request, response: Response, secret: str) -> None:
    """An empty secret removes the cookie."""
    response.set_cookie(
        _name(request),
        secret,
        max_age=int(SESSION_LIFE.total_seconds()) if secret else 0,
        secure=_is_secure(request),
        httponly=True,
        samesite="lax",
    )


def csrf_token(secret: str) -> str:
    return hmac.new(secret.encode(), b"csrf", "sha256").hexdigest()


def require_own_form(request: Request, token: str) -> None:
    # The header also stops a neighbour on another port or subdomain, which could plant a cookie.
    if request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise NotAllowedError("This form came from another site, so nothing was changed.")
    secret = read(request)
    if not secret or not hmac.compare_digest(token.encode(), csrf_token(secret).encode()):
        raise NotAllowedError(
            "This form is out of date, so nothing was changed. Reload its page and send it again. "
            "The site needs cookies."
        )


def _is_secure(request: Request) -> bool:
    return bool(request.scope["scheme"] == "https")


def _name(request: Request) -> str:
    return "__Host-eegarena" if _is_secure(request) else "eegarena"
