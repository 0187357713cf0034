"""Skip routing and the parsing of parameters, which cost more than a kept board does.

A GET route offers `scope["shortcut"]`, a function of the request that does all that the route does, checks
included. The next requests for exactly that address go to it. No reply is kept here.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from eegarena_core.keeping import Recent

_MOST_ADDRESSES = 1024

Shortcut = Callable[[Request], Awaitable[Response]]


def with_shortcuts(app: ASGIApp) -> ASGIApp:
    known: Recent[tuple[Shortcut, Scope]] = Recent(_MOST_ADDRESSES)

    async def shortened(scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "GET":
            return await app(scope, receive, send)
        address, response = (scope["path"], scope["query_string"]), None
        if found := known.get(address):
            shortcut, routed = found
            # The route meets the same error, and has the handlers that explain it.
            with suppress(Exception):
                response = await shortcut(Request({**scope, **routed}))
        if found and response:
            scope.update(found[1])
            return await response(scope, receive, send)
        await app(scope, receive, send)
        if "shortcut" in scope:
            known.put(address, (scope["shortcut"], {key: scope[key] for key in ("app", "route")}))
        return None

    return shortened
