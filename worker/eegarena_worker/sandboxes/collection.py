"""Carry plain files out of a finished sandbox: bounded, and with no link followed."""

import os
import shutil
import stat
import tarfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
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

    def copy(self, name: PurePosixPath, earlier: PurePosixPath) -> None:
        """A second name of a file that has been collected. It counts again, as it would in a folder."""
        source = self._job.output / earlier
        with source.open("rb") as content:
            self.file(name, source.stat().st_size, content)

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


def conclude(job: Job, exit_code: int, full: Sequence[str], read: Callable[[Collector], None]) -> None:
    """Collect the output of a program that has ended by itself."""
    if exit_code == 0:
        read(Collector(job))
    elif full:
        # Libraries report a full folder in many ways.
        raise breaches.out_of_space(full[0], job.limits)
    else:
        with suppress(RunFailure):
            read(Collector(job))


def collect_archive(stream: IO[bytes], collector: Collector) -> None:
    """Copy the tree under the top folder of a tar stream, which the engine made of /output."""
    with tarfile.open(fileobj=stream, mode="r|", bufsize=1 << 16) as archive:
        for entry in archive:
            name = _below_top(entry.name)
            if entry.isdir():
                if name.parts:
                    collector.folder(name)
            elif entry.islnk():
                collector.copy(name, _below_top(entry.linkname))
            elif entry.isreg() and (content := archive.extractfile(entry)):
                collector.file(name, entry.size, content)
            else:
                raise refusal(name, "is a link" if entry.issym() else "is a pipe or a socket")


def _below_top(text: str) -> PurePosixPath:
    name = PurePosixPath(*PurePosixPath(text).parts[1:])
    # Windows would read a backslash or a colon as the way to another folder.
    if ".." in name.parts or (os.name == "nt" and set(text) & set("\\:")):
        raise refusal(name, "leads out of the folder")
    return name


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
