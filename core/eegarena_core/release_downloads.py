"""The files of a competition's public and training releases, for anyone to download."""

import hashlib
import io
import json
import logging
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from sqlalchemy.orm import Session

from eegarena._hashing import hash_value
from eegarena._release import MANIFEST
from eegarena_core import competition_releases, competitions, names, release_cache, releases
from eegarena_core.arena import Arena
from eegarena_core.competition_releases import CompetitionReleaseView
from eegarena_core.errors import NotFoundError, UnavailableError
from eegarena_core.storage import FolderStorage, Storage
from eegarena_core.views import View

logger = logging.getLogger(__name__)


class FileView(View):
    path: str
    bytes: int
    sha256: str


class DownloadView(View):
    name: str
    hash: str
    bytes: int
    files: list[FileView]


def offered(db: Session, competition: str, *, now: datetime) -> list[CompetitionReleaseView]:
    found = competitions.find(db, competition)
    return [view for view in competition_releases.of(db, found, now=now) if view.offered]


class Download:
    """Only what the manifest lists can be read, and only of a release that is on offer."""

    def __init__(self, arena: Arena, competition: str, name: str, *, now: datetime) -> None:
        with arena.read() as db:
            known = [view.name for view in offered(db, competition, now=now)]
            row = releases.find(db, name)
            if row is None or names.key(name) not in map(names.key, known):
                raise NotFoundError(
                    f"No release {name[:80]!r} is on offer. These are: {', '.join(known) or 'none'}."
                )
            self.name, self._hash, folder = row.name, row.hash, Path(row.path)
        stored = arena.publishes_releases
        self._storage: Storage = arena.storage if stored else FolderStorage(folder)
        self._prefix = f"{release_cache.PREFIX}{self._hash}/" if stored else ""
        try:
            self._files = _listing(b"".join(self._storage.read(self._prefix + MANIFEST)), self._hash)
        except (OSError, ValueError) as error:
            raise self._unavailable(error) from None

    def view(self) -> DownloadView:
        files = list(self._files.values())
        return DownloadView(name=self.name, hash=self._hash, bytes=sum(f.bytes for f in files), files=files)

    def file(self, path: str) -> FileView:
        if path not in self._files:
            raise NotFoundError(
                f"The release {self.name} has no file {path[:200]!r}. Its manifest lists them."
            )
        return self._files[path]

    def read(self, file: FileView, part: range | None = None) -> Iterator[bytes]:
        try:
            return self._storage.read(self._prefix + file.path, part)
        except OSError as error:
            raise self._unavailable(error) from None

    def archive(self) -> Iterator[bytes]:
        """A zip, made as it is sent. Signals hardly compress, so it is not compressed."""
        sink = _Sink()
        with zipfile.ZipFile(sink, "w") as archive:
            for file in self._files.values():
                entry = zipfile.ZipInfo(file.path)
                entry.file_size, entry.external_attr = file.bytes, 0o100644 << 16
                with archive.open(entry, "w") as target:
                    for chunk in self.read(file):
                        target.write(chunk)
                        yield sink.drain()
        yield sink.drain()

    def _unavailable(self, cause: Exception) -> UnavailableError:
        logger.warning("The release %s cannot be read: %s", self.name, cause)
        return UnavailableError(f"The files of {self.name} are missing or damaged. Tell the organisers.")


@lru_cache(maxsize=8)
def _listing(manifest: bytes, content_hash: str) -> dict[str, FileView]:
    content = json.loads(manifest)
    # Another release, perhaps a sealed one, may have been put in this one's folder.
    if hash_value({key: value for key, value in content.items() if key != "hash"}) != content_hash:
        raise ValueError("its manifest is not the one that was registered")
    own = {"bytes": len(manifest), "sha256": hashlib.sha256(manifest).hexdigest()}
    return {
        path: FileView(path=path, **entry) for path, entry in (content["files"] | {MANIFEST: own}).items()
    }


class _Sink(io.BytesIO):
    """Refuses to seek, so that zipfile writes each byte once, in order."""

    def tell(self) -> int:
        raise io.UnsupportedOperation

    def drain(self) -> bytes:
        written = self.getvalue()
        self.seek(0)
        self.truncate()
        return written
