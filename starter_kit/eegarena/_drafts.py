"""Build a folder or a file under a hidden name, so that it appears whole or not at all."""

import glob
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO


def draft_path(out: Path) -> Path:
    return out.with_name(f".{out.name}.partial-{secrets.token_hex(4)}")


@contextmanager
def drafting(draft: Path, out: Path) -> Iterator[None]:
    """Make `draft`, and rename it to `out` if the block ends well. Drafts of killed processes are removed."""
    for stale in out.parent.glob(f".{glob.escape(out.name)}.partial-*"):
        with locked(stale) as abandoned:
            if abandoned:
                shutil.rmtree(stale, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        with locked(draft):
            yield
            if out.exists():
                out.rmdir()
            draft.rename(out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """Replace `path` once the new file is on the disk. Only one process at a time may write it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def locked(path: Path) -> Iterator[bool | None]:
    """Yield whether the lock on a file or folder was got; None on Windows, or a file system without locks."""
    got = None
    with ExitStack() as stack:
        if sys.platform != "win32":
            try:
                import fcntl

                # NFS locks only what is open for writing.
                descriptor = os.open(path, os.O_RDWR if path.is_file() else os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                got = True
            except BlockingIOError:
                got = False
            except (ImportError, OSError):
                pass
        yield got
