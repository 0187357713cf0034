"""One request: who asks, when, and the form that they sent."""

import secrets
from contextlib import suppress
from typing import Annotated

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response

from eegarena_core import tokens
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.errors import NotSignedInError, QuotaError
from eegarena_frontend import cookies, forms
from eegarena_frontend.rendering import TEMPLATES

# Pages hold one person's tokens and scores.
PRIVATE = {"Cache-Control": "no-store"}


def retry_after(problem: object) -> dict[str, str]:
    return problem.retry_after(utc_now()) if isinstance(problem, QuotaError) else {}


class Visit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.arena: Arena = request.app.state.arena
        self.now = utc_now()
        self.form = forms.Form()
        self.visitor: UserView | None = None
        self._secret = cookies.read(request)

    def identify(self) -> None:
        if self._secret:
            with self.arena.read() as db, suppress(NotSignedInError):
                self.visitor = tokens.identify(db, self._secret, kind="browser", now=self.now)

    @property
    def user(self) -> UserView:
        """The visitor, on a page that needs one. Anyone else is sent to log in."""
        if self.visitor is None:
            raise NotSignedInError("You are logged out. Log in, then try again.")
        return self.visitor

    @property
    def address(self) -> str:
        """Where to come back to after logging in."""
        url = self.request.url
        return url.path + (f"?{url.query}" if url.query else "") if self.request.method == "GET" else "/"

    @property
    def network_address(self) -> str:
        return self.request.client.host if self.request.client else ""

    @property
    def from_script(self) -> bool:
        return self.request.headers.get("accept") == "application/json"

    def render(self, template: str, **context: object) -> str:
        shared = {
            "visitor": self.visitor,
            "now": self.now,
            "form": self.form,
            "address": self.address,
            "server": self.arena.settings.public_url or str(self.request.base_url).rstrip("/"),
            "settings": self.arena.settings,
            "csrf_token": self._csrf_token,
            "problem": None,
        }
        return TEMPLATES.get_template(template).render(shared | context)

    def page(self, template: str, *, status: int = 200, **context: object) -> Response:
        response = HTMLResponse(self.render(template, **context), status, PRIVATE)
        response.headers.update(retry_after(context.get("problem")))
        if self._secret != cookies.read(self.request):
            cookies.write(self.request, response, self._secret)
        return response

    def redirect(self, location: str) -> Response:
        if self.from_script:
            return JSONResponse({"location": location}, headers=PRIVATE)
        return RedirectResponse(location, 303, PRIVATE)

    def _csrf_token(self) -> str:
        # Made only when a page shows a form, so that readers get no cookie.
        self._secret = self._secret or secrets.token_urlsafe(32)
        return cookies.csrf_token(self._secret)


async def admit(request: Request) -> Visit:
    visit = Visit(request)
    await run_in_threadpool(visit.identify)
    if request.method not in ("GET", "HEAD"):
        visit.form = await forms.read(request)
        cookies.require_own_form(request, visit.form["csrf"])
    return visit


Visiting = Annotated[Visit, Depends(admit)]
