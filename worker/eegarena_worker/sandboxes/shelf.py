"""A cache's books, shared by the processes of a host: what is ours, in use, and least recently used."""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

Record = dict[str, Any]


class Shelf:
    """An entry's users share the lock of KEY.use, whose time is the last use. KEY.json has its `bytes`."""

    def __init__(
        self, folder: Path, budget_bytes: float, remove: Callable[[str, Record | None], bool] | None = None
    ) -> None:
        """`remove` deletes an entry, or the remains of one with no record, and tells whether it could.

        Without it, an entry is the folders whose names start with its key.
        """
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._budget, self._remove = folder, budget_bytes, remove or self._remove_folders

    @contextmanager
    def using(self, key: str) -> Iterator[None]:
        try:
            with self._locked(key, shared=True):
                try:
                    yield
                finally:
                    os.utime(self._folder / f"{key}.use")
        finally:
            self.evict()

    def record(self, key: str) -> Record | None:
        try:
            return dict(json.loads((self._folder / f"{key}.json").read_bytes()))
        except (FileNotFoundError, ValueError):
            return None

    def keep(self, key: str, record: Record) -> None:
        """Call it while using the entry. It makes room at once."""
        draft = self._folder / f"{key}.{os.urandom(6).hex()}.draft"
        try:
            draft.write_text(json.dumps(record), encoding="utf-8")
            draft.replace(self._folder / f"{key}.json")
        finally:
            draft.unlink(missing_ok=True)
        self.evict()

    def evict(self) -> None:
        used = {}
        for path in self._folder.glob("*.use"):
            with suppress(FileNotFoundError):
                used[path.stem] = path.stat().st_mtime_ns
        sizes = {key: record["bytes"] for key in used if (record := self.record(key))}
        for key in sorted(used, key=used.__getitem__):
            if key in sizes and sum(sizes.values()) <= self._budget:
                continue
            with suppress(BlockingIOError, PermissionError), self._locked(key, shared=False):
                record = self.record(key)
                if (key in sizes or record is None) and self._remove(key, record):
                    sizes.pop(key, None)
                    (self._folder / f"{key}.json").unlink(missing_ok=True)
                    (self._folder / f"{key}.use").unlink()

    def _remove_folders(self, key: str, record: Record | None) -> bool:
        for folder in self._folder.glob(f"{key}*/"):
            # Renamed first, so that a folder that is half deleted is never taken for a whole one.
            shutil.rmtree(folder.rename(self._folder / f"{key}-{os.urandom(6).hex()}"))
        return True

    @contextmanager
    def _locked(self, key: str, *, shared: bool) -> Iterator[None]:
        path = self._folder / f"{key}.use"
        while True:
            with path.open("ab") as file:
                if sys.platform != "win32":
                    import fcntl

                    fcntl.flock(file, fcntl.LOCK_SH if shared else fcntl.LOCK_EX | fcntl.LOCK_NB)
                # An eviction may have deleted the file while this process waited for its lock.
                if os.fstat(file.fileno()).st_nlink:
                    yield
                    return


def publish_folder(draft: Path, target: Path) -> None:
    """Give a finished folder its name, unless another process has just made the same."""
    try:
        draft.rename(target)
    except OSError:
        if not target.is_dir():
            raise
