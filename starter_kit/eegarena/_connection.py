"""Requests to one server, and its refusals as errors."""

import re
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import quote

import httpx

from eegarena._credentials import find_server, find_token, is_local
from eegarena._errors import ArenaError

T = TypeVar("T")

UNREACHABLE = "unreachable"
OUTAGES = (UNREACHABLE, "unavailable", "platform_fault")
_TIMEOUT = httpx.Timeout(60, connect=10)
# What a proxy answers while the server behind it is down.
_GATEWAY_STATUSES = (502, 503, 504)


class RequestError(ArenaError):
    """The server refused, or could not be reached. `kind` is the API's, `unreachable` or `bad_reply`."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return self.message


class Connection:
    def __init__(self, address: str, token: str | None) -> None:
        self.address = address
        self.token = token
        # Redirects are not followed, and a proxy of the environment is no way to this machine.
        self._http = httpx.Client(
            base_url=f"{address}/api/v1", timeout=_TIMEOUT, trust_env=not is_local(address)
        )

    def close(self) -> None:
        self._http.close()

    def get(self, *path: str, **query: str | int | None) -> Any:
        return self.send("GET", *path, query=query)

    def post(self, *path: str, **body: str | None) -> Any:
        return self.send("POST", *path, json=body or None)

    def send(
        self,
        method: str,
        *path: str,
        query: dict[str, str | int | None] | None = None,
        headers: dict[str, str] | None = None,
        attached: bool = False,
        **options: Any,
    ) -> Any:
        """The reply's JSON or, with `attached`, the text of the file that it sends."""
        params = {name: value for name, value in (query or {}).items() if value is not None}
        try:
            url = "/".join(map(_segment, path))
            headers = (headers or {}) | self._authorization()
            response = self._http.request(method, url, params=params, headers=headers, **options)
            if attached and response.is_success and "content-disposition" in response.headers:
                return response.text
            return self._read(response)
        except (UnicodeEncodeError, httpx.InvalidURL):
            message = "A name, note or password is far too long, or is not valid Unicode. Type it again."
            raise RequestError("invalid", message) from None
        except httpx.RequestError as error:
            reason = str(error).rstrip(".") or type(error).__name__
            message = f"{self.address} does not answer ({reason}). Check the address, or try again later."
            raise RequestError(UNREACHABLE, message) from None

    def slug(self, competition: str | None) -> str:
        """The one that is named, or else the server's only one."""
        if competition is not None:
            return competition
        if not (slugs := self.slugs()):
            raise RequestError("not_found", f"{self.address} has no competition yet. Ask the organisers.")
        if len(slugs) > 1:
            known = ", ".join(slugs)
            raise RequestError("invalid", f"Name one of this server's competitions (--competition): {known}.")
        return slugs[0]

    def slugs(self) -> list[str]:
        return [each["slug"] for each in self.get("competitions")["competitions"]]

    def _authorization(self) -> dict[str, str]:
        if not self.token:
            return {}
        if not re.fullmatch(r"[!-~]{1,1000}", self.token.strip()):
            raise RequestError("not_signed_in", "That is not a token. Copy it again, or run: eegarena login")
        return {"Authorization": f"Bearer {self.token.strip()}"}

    def _read(self, response: httpx.Response) -> Any:
        try:
            reply = response.json()
        except (ValueError, RecursionError):
            reply = None
        match reply:
            case None if response.status_code == 204:
                return None
            case dict() if response.is_success:
                return reply
            case {"error": {"kind": str(kind), "message": str(message)}}:
                raise RequestError(kind, message)
        answer = f"{self.address} answered {response.status_code} {response.reason_phrase}"
        if response.status_code in _GATEWAY_STATUSES:
            raise RequestError(UNREACHABLE, f"{answer}. Try again later.")
        if response.status_code == 413:
            raise RequestError("too_large", f"{answer}. Ask the organisers to raise their proxy's limit.")
        if response.has_redirect_location:
            place = response.headers["location"].partition("/api/v1")[0]
            raise RequestError("bad_reply", f"{answer}. If you trust the new address, log in there: {place}")
        raise RequestError("bad_reply", f"{answer}, but not as an EEG Arena server does. Check the address.")


def connect(url: str | None, token: str | None = None) -> Connection:
    """Each defaults to the environment's, then to that of `eegarena login`."""
    address = find_server(url)
    return Connection(address, find_token(address) if token is None else token)


def patiently(request: Callable[[], T], seconds: float, on_outage: Callable[[str], None] | None = None) -> T:
    """Repeat a request that is safe to repeat, until the server has been away for `seconds`."""
    pause, deadline = 0.1, None
    while True:
        try:
            return request()
        except RequestError as error:
            if error.kind not in OUTAGES:
                raise
            first, deadline = deadline is None, deadline or time.monotonic() + seconds
            if time.monotonic() >= deadline:
                raise
            if first and on_outage:
                on_outage(f"The server is not answering. Trying again for {seconds:g} s.")
        time.sleep(pause)
        pause = min(2 * pause, 2)


def _segment(name: str) -> str:
    # These would change which route is asked, and no id or slug holds them.
    if not name.strip(". ") or "/" in name:
        raise RequestError(
            "not_found", f"{name[:80]!r} is neither a submission's id nor a competition's slug."
        )
    return quote(name, safe="")
