"""Where uploaded archives and kept predictions live."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from shutil import move
from typing import Protocol


class Storage(Protocol):
    """Files by key. The server makes every key; none comes from a user."""

    def put(self, key: str, source: Path) -> None:
        """Take over a local file, which is gone afterwards. The key holds all of it or nothing."""

    def fetch(self, key: str) -> AbstractContextManager[Path]:
        """Lend a local file to read. Raises FileNotFoundError for an unknown key."""

    def delete(self, key: str) -> None:
        """Remove a key, if it is there."""


class FolderStorage:
    def __init__(self, root: Path) -> None:
        self._root = root

    def put(self, key: str, source: Path) -> None:
        target = self._root / key
        target.parent.mkdir(parents=True, exist_ok=True)
        # A move between file systems is a copy, which must not be seen half done.
        partial = target.with_name(f"{target.name}.partial")
        try:
            move(source, partial)
            _sync(partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        _sync(target.parent)

    @contextmanager
    def fetch(self, key: str) -> Iterator[Path]:
        yield (self._root / key).resolve(strict=True)

    def delete(self, key: str) -> None:
        (self._root / key).unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
