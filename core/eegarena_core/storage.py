"""Where uploaded archives, kept predictions and published releases live."""

import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlsplit

from eegarena_core.errors import InvalidError, UnavailableError
from eegarena_core.settings import Settings

CHUNK_BYTES = 1 << 20
_PARTIAL = ".partial"

logger = logging.getLogger(__name__)


class StorageError(UnavailableError):
    """Storage is away or full. `cause` may name the server's hosts and files, so it is for operators."""

    def __init__(self, cause: object) -> None:
        super().__init__("The server's storage is unavailable or full. It cost no quota; try again later.")
        self.cause = str(cause)


class Storage(Protocol):
    """Files by key. The server makes every key; none comes from a user. An outage raises StorageError."""

    def put(self, key: str, source: Path) -> None:
        """Take over a local file, which is gone afterwards. The key holds all of it or nothing."""

    def upload(self, key: str, source: Path) -> None:
        """As `put`, but leave the file."""

    def fetch(self, key: str) -> AbstractContextManager[Path]:
        """Lend a local file to read. Raises FileNotFoundError for an unknown key."""

    def download(self, key: str, target: Path) -> None:
        """Copy to a local file. Raises FileNotFoundError for an unknown key."""

    def read(self, key: str, part: range | None = None) -> Iterator[bytes]:
        """Stream a file, or a part that is not empty. Raises FileNotFoundError at once for an unknown key."""

    def delete(self, key: str) -> None:
        """Remove a key, if it is there."""

    def keys(self, prefix: str = "", *, before: datetime | None = None) -> list[str]:
        """The keys that begin so, sorted; with `before`, only those written earlier."""

    def discard_unfinished(self, *, before: datetime) -> None:
        """Free what writes that began earlier, and were cut short, still hold."""

    def check(self) -> None:
        """Raise unless a file can be written now."""

    def close(self) -> None: ...


def open_storage(settings: Settings) -> Storage:
    """Opening it writes nothing and sends nothing."""
    if (shared := shared_folder(settings)) is not None:
        return FolderStorage(shared / "files")
    # boto3 takes long to import.
    from eegarena_core.storage_s3 import S3Storage

    return S3Storage(settings)


def shared_folder(settings: Settings) -> Path | None:
    """The folder that all of a server's processes see, or None with S3."""
    if (url := settings.storage_url) is None:
        return settings.dir
    if re.fullmatch(r"s3://[\w.-]+(/.*)?", url, re.IGNORECASE):
        return None
    if not url.startswith(("/", "file:///")):
        raise InvalidError("EEGARENA_STORAGE_URL must be s3://BUCKET/PREFIX, or a folder's absolute path.")
    shared = Path(url if url.startswith("/") else unquote(urlsplit(url).path))
    if not shared.is_dir():
        # Making it would hide a share that is not mounted.
        raise InvalidError(f"EEGARENA_STORAGE_URL names {shared}, which is no folder. Make or mount it.")
    return shared


class FolderStorage:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, key: str, source: Path) -> None:
        with self._writing(key) as partial:
            shutil.move(source, partial)
            os.utime(partial)

    def upload(self, key: str, source: Path) -> None:
        with self._writing(key) as partial:
            shutil.copyfile(source, partial)

    @contextmanager
    def fetch(self, key: str) -> Iterator[Path]:
        yield (self._root / key).resolve(strict=True)

    def download(self, key: str, target: Path) -> None:
        shutil.copyfile(self._root / key, target)

    def read(self, key: str, part: range | None = None) -> Iterator[bytes]:
        size = (self._root / key).stat().st_size
        return _chunks(self._root / key, part or range(size))

    def delete(self, key: str) -> None:
        with _reaching():
            (self._root / key).unlink(missing_ok=True)

    def keys(self, prefix: str = "", *, before: datetime | None = None) -> list[str]:
        found = (path.relative_to(self._root).as_posix() for path in self._files(prefix, before))
        return sorted(key for key in found if key.startswith(prefix) and not key.endswith(_PARTIAL))

    def discard_unfinished(self, *, before: datetime) -> None:
        for path in self._files("", before):
            if path.name.endswith(_PARTIAL):
                path.unlink(missing_ok=True)

    def check(self) -> None:
        probe = self._root / f"{secrets.token_hex(8)}{_PARTIAL}"
        with _reaching():
            self._root.mkdir(mode=0o700, exist_ok=True)
            try:
                probe.write_bytes(bytes(1 << 16))
            finally:
                probe.unlink(missing_ok=True)

    def close(self) -> None:
        """A folder holds nothing open."""

    def _files(self, prefix: str, before: datetime | None) -> Iterator[Path]:
        for path in (self._root / prefix.rpartition("/")[0]).rglob("*"):
            with suppress(FileNotFoundError):
                if path.is_file() and (before is None or path.stat().st_mtime < before.timestamp()):
                    yield path

    @contextmanager
    def _writing(self, key: str) -> Iterator[Path]:
        """A move between file systems is a copy, which must not be seen half done."""
        target = self._root / key
        partial = target.with_name(f"{secrets.token_hex(8)}{_PARTIAL}")
        with _reaching():
            self._root.mkdir(mode=0o700, exist_ok=True)
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                yield partial
                _sync(partial)
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
            _sync(target.parent)


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        logger.warning("The storage folder failed: %s", error)
        raise StorageError(error) from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _chunks(path: Path, part: range) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(part.start)
        for start in part[::CHUNK_BYTES]:
            yield file.read(min(CHUNK_BYTES, part.stop - start))
