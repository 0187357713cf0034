"""Where wheels come from: the organiser's index and wheel folder, and nowhere else."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

import httpx
from packaging.utils import parse_wheel_filename

from eegarena._credentials import is_local
from eegarena._errors import ArenaError
from eegarena_worker.sandboxes import breaches

_MAX_PAGE_BYTES = 64 << 20
_TIMEOUT = httpx.Timeout(20, connect=10)


@dataclass(frozen=True)
class Offer:
    """A file on offer. It need not be a wheel."""

    filename: str
    place: Path | str
    sha256: str = ""
    requires_python: str = ""
    yanked: bool = False


@dataclass(frozen=True, kw_only=True)
class Sources:
    index: str | None = None
    folder: Path | None = None

    def __post_init__(self) -> None:
        if self.index is None and self.folder is None:
            raise ArenaError("To install requirements, set EEGARENA_PACKAGE_INDEX or EEGARENA_WHEEL_FOLDER.")
        if self.index is not None and not _is_address(self.index):
            raise ArenaError("The package index must be an http:// or https:// address, as pip's is.")
        if self.folder is not None and not self.folder.is_dir():
            raise ArenaError(f"The wheel folder {self.folder} is not a folder. Make it, or name another.")


class Index:
    """`spend` hears of each piece that arrives, and raises to stop."""

    def __init__(self, sources: Sources, spend: Callable[[int], None]) -> None:
        self._sources, self._spend = sources, spend
        self._root = httpx.URL((sources.index or "").rstrip("/") + "/")
        proxied = sources.index is not None and not is_local(sources.index)
        self._http = httpx.Client(timeout=_TIMEOUT, follow_redirects=True, trust_env=proxied)

    def close(self) -> None:
        self._http.close()

    def offers(self, name: str) -> list[Offer]:
        """The folder's first."""
        found = []
        for path in sorted(self._sources.folder.iterdir()) if self._sources.folder else ():
            with suppress(ValueError):
                if parse_wheel_filename(path.name)[0] == name:
                    found.append(Offer(path.name, path))
        if self._sources.index:
            with self._get(f"{self._root.copy_with(userinfo=b'')}{name}/", may_lack=True) as reply:
                page = _Page(str(reply.url))
                for text in reply.iter_text() if reply.is_success else ():
                    self._spend(0)
                    page.feed(text)
                    if reply.num_bytes_downloaded > _MAX_PAGE_BYTES:
                        raise breaches.fault(f"The package index's page for {name} does not end.")
            found += page.offers
        return found

    def fetch(self, offer: Offer, folder: Path) -> Path:
        if isinstance(offer.place, Path):
            return offer.place
        path, digest = folder / hashlib.sha256(offer.place.encode()).hexdigest(), hashlib.sha256()
        if not path.exists():
            with self._get(offer.place) as reply, path.open("xb") as file:
                for piece in reply.iter_bytes():
                    self._spend(len(piece))
                    digest.update(piece)
                    file.write(piece)
            if offer.sha256 not in ("", digest.hexdigest()):
                raise breaches.fault(f"{offer.filename} does not match the hash that the index gives.")
        return path

    @contextmanager
    def _get(self, url: str, *, may_lack: bool = False) -> Iterator[httpx.Response]:
        root, headers = self._root, {"Accept": "text/html, */*;q=0.1"}
        try:
            same_host = (httpx.URL(url).scheme, httpx.URL(url).netloc) == (root.scheme, root.netloc)
            auth = (root.username, root.password) if root.username and same_host else None
            with self._http.stream("GET", url, auth=auth, headers=headers) as reply:
                if not reply.is_success and not (may_lack and reply.status_code in (404, 410)):
                    raise breaches.fault(f"The package index answered {reply.status_code}.")
                yield reply
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise breaches.fault(f"The package index does not answer ({error}).") from None


class _Page(HTMLParser):
    """A project's page in the simple repository API (PEP 503)."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._url = url
        self.offers: list[Offer] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        about = dict(attrs)
        try:
            url, fragment = urldefrag(urljoin(self._url, about.get("href") or ""))
        except ValueError:
            return
        filename = unquote(urlsplit(url).path.rpartition("/")[2])
        if tag == "base":
            self._url = url
        elif tag == "a" and filename and _is_address(url):
            sha256 = fragment[7:].lower() if fragment.startswith("sha256=") else ""
            python = about.get("data-requires-python") or ""
            self.offers.append(Offer(filename, url, sha256, python, "data-yanked" in about))


def _is_address(text: str) -> bool:
    try:
        url = httpx.URL(text)
        return url.scheme in ("http", "https") and bool(url.host)
    except (httpx.InvalidURL, UnicodeError):
        return False
