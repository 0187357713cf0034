"""Which server to talk to, and the token that belongs to it."""

import os
import re
import tempfile
from pathlib import Path

import httpx
from platformdirs import user_config_path
from pydantic import BaseModel, ValidationError

from eegarena._errors import ArenaError
from eegarena._text import read_text

_MAX_FILE_BYTES = 2**20
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class _Login(BaseModel):
    token: str


class _Saved(BaseModel):
    version: int = 1
    default: str | None = None
    servers: dict[str, _Login] = {}


def credentials_file() -> Path:
    return user_config_path("eegarena", appauthor=False) / "credentials.json"


def server_address(text: str) -> str:
    """Spell a server's address in one way. With no scheme it is HTTPS, unless it is this machine."""
    typed = text.strip()
    try:
        url = httpx.URL(typed if "://" in typed else f"https://{typed}")
        if "://" not in typed and url.host in _LOOPBACK:
            url = httpx.URL(f"http://{typed}")
        plain = url.scheme in ("http", "https") and not url.userinfo and 0 <= (url.port or 0) < 2**16
        if plain and re.fullmatch(rb"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-f]*:[0-9a-f:.]+", url.raw_host):
            path = url.raw_path.decode().partition("?")[0].rstrip("/").removesuffix("/api/v1")
            return str(httpx.URL(f"{url.scheme}://{url.netloc.decode()}{path}"))
    except (httpx.InvalidURL, ValueError):
        pass
    raise ArenaError(
        "That is not a server's address. Write it like https://arena.example.org, with no password."
    )


def is_local(address: str) -> bool:
    return httpx.URL(address).host in _LOOPBACK


def find_server(url: str | None = None) -> str:
    """The server that was named, else EEGARENA_URL, else that of the latest login."""
    found = url or _default_server()
    if not found:
        raise ArenaError("No server is known yet. Run `eegarena login URL`, or set EEGARENA_URL.")
    return server_address(found)


def find_token(address: str) -> str | None:
    """EEGARENA_TOKEN if this is the default server, whose token that is; else this server's saved token."""
    token = os.environ.get("EEGARENA_TOKEN")
    if token and server_address(_default_server() or address) == address:
        return token
    login = _load().servers.get(address)
    return login.token if login else None


def save_token(address: str, token: str) -> Path:
    """Keep a token where only this user can read it, and make its server the default."""
    saved = _load()
    saved.servers[address] = _Login(token=token)
    saved.default = address
    return _store(saved)


def forget_token(address: str) -> str | None:
    """Return the token that was kept, if there was one."""
    saved = _load()
    if (login := saved.servers.pop(address, None)) is None:
        return None
    _store(saved)
    return login.token


def _store(saved: _Saved) -> Path:
    path = credentials_file()
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # mkstemp makes the file 0600 before it holds anything.
    descriptor, name = tempfile.mkstemp(dir=path.parent)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(saved.model_dump_json(indent=2))
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
    return path


def _default_server() -> str | None:
    return os.environ.get("EEGARENA_URL") or _load().default


def _load() -> _Saved:
    path = credentials_file()
    if not path.exists():
        return _Saved()
    try:
        return _Saved.model_validate_json(read_text(path, max_bytes=_MAX_FILE_BYTES))
    except ValidationError:
        raise ArenaError(f"{path} is damaged. Delete it, then run `eegarena login URL`.") from None
