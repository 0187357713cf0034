"""Build a folder under a hidden name, so that it appears whole or not at all."""

import glob
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def draft_path(out: Path) -> Path:
    return out.with_name(f".{out.name}.partial-{secrets.token_hex(4)}")


@contextmanager
def drafting(draft: Path, out: Path) -> Iterator[None]:
    """Make `draft`, and rename it to `out` if the block ends well. Drafts of killed processes are removed."""
    for stale in out.parent.glob(f".{glob.escape(out.name)}.partial-*"):
        with _locked(stale) as abandoned:
            if abandoned:
                shutil.rmtree(stale, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        with _locked(draft):
            yield
            if out.exists():
                out.rmdir()
            draft.rename(out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Yield whether the lock was got. It never is on Windows, or on a file system without locks."""
    got = False
    with ExitStack() as stack:
        if sys.platform != "win32":
            with suppress(ImportError, OSError):
                import fcntl

                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                got = True
        yield got
