"""Carry plain files out of a finished sandbox: bounded, and with no link followed."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from eegarena._errors import FailureKind, RunFailure
from eegarena._sandbox import Job
from eegarena_worker.sandboxes import breaches

MAX_FILES = 10_000
MAX_PATH_BYTES = 512


class Collector:
    """Writes the entries of /output into the job's folder, and refuses what is too much."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._bytes = self._files = 0

    def folder(self, name: PurePosixPath) -> None:
        path = self._admit(name, 0)
        path.mkdir()
        path.chmod(0o755)

    def file(self, name: PurePosixPath, size: int, content: IO[bytes]) -> None:
        path = self._admit(name, size)
        with path.open("xb") as copy:
            shutil.copyfileobj(content, copy, 1 << 20)
        path.chmod(0o644)

    def _admit(self, name: PurePosixPath, size: int) -> Path:
        # The stated size counts, or a sparse file would be small there and huge here.
        self._bytes += size
        self._files += 1
        if self._bytes > self._job.limits.output_mb << 20:
            raise breaches.out_of_space("/output", self._job.limits)
        if self._files > MAX_FILES:
            raise RunFailure(FailureKind.OUT_OF_SPACE, f"/output may hold {MAX_FILES:,} files. Write fewer.")
        if len(os.fsencode(name)) > MAX_PATH_BYTES:
            raise refusal(name, f"has a path of over {MAX_PATH_BYTES} bytes")
        return self._job.output / name


def refusal(name: PurePosixPath, reason: str) -> RunFailure:
    return RunFailure(
        FailureKind.BAD_PREDICTIONS, f"{str(name)!a:.100} in /output {reason}. Leave only plain files there."
    )


def collect(descriptor: int, collector: Collector, prefix: PurePosixPath | None = None) -> None:
    """Copy the tree under an open folder. Every process that could change it has ended."""
    for entry in sorted(os.listdir(descriptor)):
        name = prefix / entry if prefix else PurePosixPath(entry)
        with _opened(entry, descriptor, name) as (child, facts):
            if stat.S_ISDIR(facts.st_mode):
                collector.folder(name)
                collect(child, collector, name)
            else:
                with os.fdopen(child, "rb", closefd=False) as content:
                    collector.file(name, facts.st_size, content)


@contextmanager
def _opened(entry: str, parent: int, name: PurePosixPath) -> Iterator[tuple[int, os.stat_result]]:
    try:
        facts = os.lstat(entry, dir_fd=parent)
        if not (stat.S_ISDIR(facts.st_mode) or stat.S_ISREG(facts.st_mode)):
            raise refusal(name, "is a link" if stat.S_ISLNK(facts.st_mode) else "is a pipe or a socket")
        descriptor = os.open(entry, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=parent)
    except PermissionError:
        raise refusal(name, "cannot be read") from None
    try:
        yield descriptor, facts
    finally:
        os.close(descriptor)
