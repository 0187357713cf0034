"""What a route is given: the arena, who asks, and what they sent."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel, ConfigDict

from eegarena_core import tokens
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.errors import NotSignedInError

bearer = HTTPBearer(auto_error=False, description="A token from POST /tokens.")


class Body(BaseModel):
    """A misspelt key is refused, not dropped."""

    model_config = ConfigDict(extra="forbid")


async def _arena(request: Request) -> Arena:
    arena: Arena = request.app.state.arena
    return arena


TheArena = Annotated[Arena, Depends(_arena)]


def _visitor(
    arena: TheArena, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)]
) -> UserView | None:
    # Cookies count for nothing here, so no other site can make a browser act on the API.
    if credentials is None:
        return None
    with arena.read() as db:
        return tokens.identify(db, credentials.credentials, now=utc_now())


Visitor = Annotated[UserView | None, Depends(_visitor)]


async def _user(visitor: Visitor) -> UserView:
    if visitor is None:
        raise NotSignedInError(
            "This needs a token. Run `eegarena login`, or send Authorization: Bearer TOKEN."
        )
    return visitor


async def _address(request: Request) -> str:
    return request.client.host if request.client else ""


async def _secret(credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)]) -> str:
    return credentials.credentials if credentials else ""


Address = Annotated[str, Depends(_address)]
Secret = Annotated[str, Depends(_secret)]
User = Annotated[UserView, Depends(_user)]
Competition = Annotated[str, Path(description="The competition's slug.")]
Phase = Annotated[str | None, Query(description="A phase's name. By default, the current phase.")]
