"""Fetch a public release, a file at a time. Nothing that the server says is used before it is checked."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Annotated, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, Field, ValidationError

from eegarena._connection import UNREACHABLE, Connection, RequestError, patiently
from eegarena._credentials import find_server
from eegarena._errors import ArenaError
from eegarena._hashing import hash_file
from eegarena._release import MANIFEST, Release, ReleaseError
from eegarena._text import listed, quoted, size_text

_Hash = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
# What names one file in one place on every system. Windows keeps some names for devices.
_PART = r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(?![\w-]))\w[\w .+-]{0,200}(?<![. ])"
_PATH = re.compile(rf"{re.escape(MANIFEST)}|(inputs|truth)(/{_PART}){{1,8}}")


class _Offer(BaseModel):
    name: str
    kind: str


class _Offers(BaseModel):
    releases: list[_Offer]


class _File(BaseModel):
    path: str
    bytes: int = Field(ge=0)
    sha256: _Hash


class _Listing(BaseModel):
    hash: _Hash
    files: list[_File]


_Reply = TypeVar("_Reply", bound=BaseModel)


def download(
    name: str | None = None,
    out: str | PathLike[str] | None = None,
    *,
    url: str | None = None,
    competition: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    on_outage: Callable[[str], None] | None = None,
    patience: float = 120.0,
) -> Release:
    """Fetch a release into `out`, by default a folder of its name. It appears whole and verified, or not yet.

    `name` defaults to the only training release, or else the only release. The same call goes on from where
    an earlier one stopped. `progress` counts bytes. Outages of up to `patience` seconds are waited out.
    """
    with closing(_Source(find_server(url), None)) as source:
        route = ("competitions", source.slug(competition), "releases")
        name = name or _default(source.parsed(_Offers, *route).releases)
        listing = source.parsed(_Listing, *route, name)
        _check_paths(listing)
        target = Path(re.sub(r"[^\w-]+", "-", name).strip("-") or "release" if out is None else out).resolve()
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            return _present(target, listing)
        draft = target.with_name(f".{target.name}.download-{listing.hash[:12]}")
        report = _reporter(draft, listing, progress)
        for file in listing.files:
            get = partial(source.pieces, (*route, name, "files", *file.path.split("/")))
            step = partial(_fetch_more, get, file, draft / file.path, report)
            _fetch(partial(patiently, step, patience, on_outage), file, draft / file.path)
            report(file, file.bytes)
    _check_manifest(draft, listing)
    if target.exists():
        target.rmdir()
    draft.rename(target)
    return Release(target)


class _Source(Connection):
    def parsed(self, form: type[_Reply], *route: str) -> _Reply:
        try:
            return form.model_validate(self.get(*route))
        except ValidationError:
            raise _bad_reply("The server's list of releases or files cannot be read.") from None

    def pieces(self, route: tuple[str, ...], start: int) -> Iterator[tuple[int, bytes]]:
        """Each piece of a file with its offset, from `start` if the server honours ranges."""
        url = "/".join(quote(part, safe="") for part in route)
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={start}-"} if start else {})
        try:
            with self._http.stream("GET", url, headers=headers) as response:
                if response.status_code not in (200, 206):
                    response.read()
                    self._read(response)
                    raise _bad_reply(f"The server answered {response.status_code} for a file.")
                offset = start if response.status_code == 206 else 0
                for piece in response.iter_raw():
                    yield offset, piece
                    offset += len(piece)
        except httpx.RequestError as error:
            raise _broken(str(error).rstrip(".") or type(error).__name__) from None


def _default(offers: list[_Offer]) -> str:
    names = [offer.name for offer in offers]
    for candidates in ([offer.name for offer in offers if offer.kind == "training"], names):
        if len(candidates) == 1:
            return candidates[0]
    if not names:
        raise RequestError("not_found", "This competition offers no release yet. Ask the organisers.")
    raise RequestError("invalid", f"Name one of the releases on offer: {listed(names, 50)}.")


def _check_paths(listing: _Listing) -> None:
    seen = set()
    for file in listing.files:
        if not _PATH.fullmatch(file.path) or file.path.casefold() in seen:
            raise _bad_reply(f"The server lists {quoted(file.path)}, which a release cannot hold.")
        seen.add(file.path.casefold())
    if MANIFEST not in seen:
        raise _bad_reply(f"The server lists no {MANIFEST}.")


def _present(target: Path, listing: _Listing) -> Release:
    if not (target / MANIFEST).exists() or (release := Release(target)).hash != listing.hash:
        raise ArenaError(f"{target} exists, and is not this release. Choose a new folder (--out).")
    try:
        release.verify()
    except ReleaseError as error:
        raise ReleaseError(f"{error} To download it again, delete the folder.") from None
    return release


def _reporter(
    draft: Path, listing: _Listing, progress: Callable[[int, int], None] | None
) -> Callable[[_File, int], None]:
    """Check that the rest fits on the disk, and return a function to tell how much of a file is there."""
    held = {file.path: min(_size(draft / file.path), file.bytes) for file in listing.files}
    done, total = sum(held.values()), sum(file.bytes for file in listing.files)
    draft.parent.mkdir(parents=True, exist_ok=True)
    if total - done > (free := shutil.disk_usage(draft.parent).free):
        raise ArenaError(
            f"The release needs {size_text(total - done)} more, and {draft.parent} has {size_text(free)} "
            "free. Make room, or choose another disk (--out)."
        )

    def report(file: _File, size: int) -> None:
        nonlocal done
        done += size - held[file.path]
        held[file.path] = size
        if progress:
            progress(done, total)

    return report


def _fetch(step: Callable[[], None], file: _File, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Twice, since what an earlier download left may be the damaged part.
    for _ in range(2):
        path.touch()
        while _size(path) < file.bytes:
            step()
        if hash_file(path) == file.sha256:
            return
        path.unlink()
    raise _bad_reply(f"{file.path} arrived twice with the wrong hash.")


def _fetch_more(
    get: Callable[[int], Iterator[tuple[int, bytes]]],
    file: _File,
    path: Path,
    report: Callable[[_File, int], None],
) -> None:
    """Make the file longer, or raise. A break after some bytes is no outage, so patience starts anew."""
    start = size = _size(path)
    with path.open("ab") as target:
        try:
            for offset, piece in get(start):
                if offset + len(piece) > file.bytes:
                    raise _bad_reply(f"{file.path} is longer than the server listed.")
                size += target.write(piece[size - offset :])
                report(file, size)
        except RequestError as error:
            if error.kind != UNREACHABLE or size == start:
                raise
    if size == start:
        raise _broken(f"{file.path} ended early")


def _check_manifest(draft: Path, listing: _Listing) -> None:
    release = Release(draft)
    files = {file.path: {"bytes": file.bytes, "sha256": file.sha256} for file in listing.files}
    del files[MANIFEST]
    parts = [part for task in release.tasks.values() for fold in task.folds for part in vars(fold).values()]
    names = [*release.tasks, *(name for part in parts for name in part)]
    is_plain = all(re.fullmatch(_PART, name) for name in names)
    if (release.hash, release._files) != (listing.hash, files) or not is_plain:
        shutil.rmtree(draft)
        raise _bad_reply(f"The server's files are not those that {MANIFEST} describes.")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _broken(reason: str) -> RequestError:
    return RequestError(UNREACHABLE, f"The download broke off ({reason}). Run it again to go on from there.")


def _bad_reply(message: str) -> RequestError:
    return RequestError("bad_reply", f"{message} Tell the organisers.")
