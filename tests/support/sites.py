"""A web application with a competition and no worker, and people who use it."""

import secrets
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import httpx

from eegarena_core.accounts import UserView
from support import arenas
from support.servers import web_server

COMPETITION = f"/competitions/{arenas.SLUG}"


@dataclass
class Person:
    user: UserView
    token: str
    http: httpx.Client
    env: dict

    def upload(self, content=None, **params):
        content = arenas.zip_bytes() if content is None else content
        return self.http.post(f"{COMPETITION}/submissions", content=content, params=params)


class Site:
    def __init__(self, arena, url, stack):
        self.arena, self.url, self._stack = arena, url, stack
        self.http = self._http()

    def _http(self, **headers):
        options = {"headers": headers, "timeout": 60, "trust_env": False, "verify": False}
        client = httpx.Client(base_url=f"{self.url}/api/v1", **options)
        return self._stack.enter_context(client)

    def person(self, username=None):
        user = arenas.add_user(self.arena, username or f"user-{secrets.token_hex(4)}")
        token = arenas.add_token(self.arena, user)
        env = {"EEGARENA_URL": self.url, "EEGARENA_TOKEN": token}
        return Person(user, token, self._http(authorization=f"Bearer {token}"), env)


@contextmanager
def open_site(folder, settings=None, **competition):
    with arenas.open_arena(folder / "server", **(settings or {})) as arena, ExitStack() as stack:
        arenas.add_competition(arena, folder / "competition", **competition)
        yield Site(arena, stack.enter_context(web_server(arena)), stack)


def refusal(response):
    """(status, kind), having checked the error's shape."""
    ((key, error),) = response.json().items()
    assert (key, sorted(error)) == ("error", ["kind", "message"])
    assert error["message"]
    return response.status_code, error["kind"]
