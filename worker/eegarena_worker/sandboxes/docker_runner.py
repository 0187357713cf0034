"""A copy of the runner for containers to mount, since the engine may not see our installed packages."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from eegarena._hashing import hash_file, hash_value
from eegarena_worker.sandboxes import runner
from eegarena_worker.sandboxes.shelf import Shelf, publish_folder

_KEPT_BYTES = 20e6


@contextmanager
def for_one_job(parent: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="runner-", dir=parent) as folder:
        yield runner.readable_copy(runner.PACKAGE, Path(folder, "eegarena"))


@contextmanager
def kept(folder: Path) -> Iterator[Path]:
    """For all jobs of this version: a copy can take longer to make and remove than a container to start."""
    shelf, key = Shelf(folder, _KEPT_BYTES), _version()
    with shelf.using(key):
        if shelf.record(key) is None or not (folder / key).is_dir():
            with tempfile.TemporaryDirectory(prefix=f"{key}-", dir=folder) as draft:
                publish_folder(runner.readable_copy(runner.PACKAGE, Path(draft, "eegarena")), folder / key)
            shelf.keep(key, {"bytes": sum(path.stat().st_size for path in (folder / key).rglob("*"))})
        yield folder / key


@cache
def _version() -> str:
    sources = runner.PACKAGE.rglob("*.py")
    return hash_value({path.relative_to(runner.PACKAGE).as_posix(): hash_file(path) for path in sources})
