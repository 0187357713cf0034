"""File locks between the processes of one host. The kernel frees them when a process dies."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eegarena._errors import stop_if


def never() -> bool:
    return False


@contextmanager
def trying(path: Path, *, shared: bool = False) -> Iterator[bool]:
    """Lock a file or folder if that is possible at once, and yield whether it was."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o600)
    try:
        held = False
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            held = True
        yield held
    finally:
        os.close(descriptor)


@contextmanager
def holding(path: Path, *, shared: bool = False, interrupted: Callable[[], bool] = never) -> Iterator[None]:
    while True:
        with trying(path, shared=shared) as held:
            if held:
                yield
                return
        stop_if(interrupted)
        time.sleep(0.02)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder that `remove_abandoned` removes should this process be killed."""
    parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=parent) as name, holding(Path(name)):
        yield Path(name)


def remove_abandoned(parent: Path, *, before: float) -> None:
    """`before` spares a folder that is made and not yet locked."""
    for folder in parent.glob("*/"):
        with suppress(FileNotFoundError):
            if folder.stat().st_mtime < before:
                with trying(folder) as held:
                    if held:
                        shutil.rmtree(folder, ignore_errors=True)
