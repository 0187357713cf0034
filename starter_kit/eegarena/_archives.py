"""Check and unpack a submission's zip. Whatever is wrong with it is refused by name before anything runs."""

import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from eegarena._requirements import find_file, read_requirements
from eegarena._submission_paths import ENTRY_POINT, Parts, find_root, is_litter, safe_parts
from eegarena._text import quoted, size_text
from eegarena._zip_format import REPACK, Entry, ZipReader, bad_archive

_MAX_DIRECTORY_BYTES = 64 << 20
# No model shrinks this much, while a bomb that stays inside the limits would still fill a disk.
_MAX_RATIO, _RATIO_FROM = 200, 1 << 30


@dataclass(frozen=True)
class ArchiveLimits:
    packed_bytes: int = 4 << 30
    unpacked_bytes: int = 16 << 30
    files: int = 50_000

    def check(self, files: int, unpacked_bytes: int) -> None:
        if files > self.files:
            raise bad_archive(
                f"The submission has too many files: the limit is {self.files:,}, and as many folders. "
                "Leave out data sets and environments."
            )
        if unpacked_bytes > self.unpacked_bytes:
            raise bad_archive(
                f"The submission unpacks to more than the limit of {size_text(self.unpacked_bytes)}: it is "
                "too large, or a zip bomb. Leave out data sets and old checkpoints."
            )


DEFAULT_LIMITS = ArchiveLimits()


@dataclass(frozen=True)
class ArchiveSummary:
    files: int
    packed_bytes: int
    unpacked_bytes: int


@dataclass(frozen=True)
class _Plan:
    reader: ZipReader
    folders: list[Parts]
    files: dict[Parts, Entry]
    summary: ArchiveSummary


def inspect_archive(
    archive: Path, limits: ArchiveLimits = DEFAULT_LIMITS, *, requirements: bool = False
) -> ArchiveSummary:
    """Make every check that needs no unpacking. Only `unpack` finds damage inside a file."""
    with _planned(archive, limits) as plan:
        if requirements and (name := find_file(parts[0] for parts in plan.files if len(parts) == 1)):
            read_requirements(plan.reader.content(plan.files[(name,)]))
        return plan.summary


def read_entry_point(archive: Path) -> bytes:
    """The code of submission.py, wherever `unpack` would find it."""
    with _planned(archive, DEFAULT_LIMITS) as plan:
        return b"".join(plan.reader.content(plan.files[(ENTRY_POINT,)]))


def unpack(
    archive: Path,
    into: Path,
    limits: ArchiveLimits = DEFAULT_LIMITS,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Unpack to `into`/submission.py, readable by all. `into` is new or empty, and stays so on failure."""
    existed = into.exists()
    if existed and any(into.iterdir()):
        raise FileExistsError(f"{into} is not empty. Unpack into a new folder.")
    with _planned(archive, limits) as plan:
        into.mkdir(parents=True, exist_ok=True)
        try:
            _write(plan, into, progress)
        except BaseException:
            for child in list(into.iterdir()):
                shutil.rmtree(child) if child.is_dir() else child.unlink()
            if not existed:
                into.rmdir()
            raise


@contextmanager
def _planned(archive: Path, limits: ArchiveLimits) -> Iterator[_Plan]:
    packed = archive.stat().st_size
    if packed > limits.packed_bytes:
        raise bad_archive(
            f"The zip is too large: {size_text(packed)}, over the limit of {size_text(limits.packed_bytes)}. "
            "Leave out data sets and old checkpoints."
        )
    with archive.open("rb") as file:
        reader = ZipReader(file)
        files, folders = _listed(reader, limits)
        unpacked = sum(entry.size for entry in files.values())
        if unpacked > max(_RATIO_FROM, _MAX_RATIO * packed):
            raise bad_archive(
                f"The zip of {size_text(packed)} unpacks to {size_text(unpacked)}, over {_MAX_RATIO} times "
                "its size, as a zip bomb does. Leave out large files of repeated bytes."
            )
        reader.check_apart(list(files.values()))
        root = find_root(files)
        depth = len(root)
        yield _Plan(
            reader,
            sorted(parts[depth:] for parts in folders if parts[:depth] == root and parts != root),
            {parts[depth:]: entry for parts, entry in files.items()},
            ArchiveSummary(len(files), packed, unpacked),
        )


def _listed(reader: ZipReader, limits: ArchiveLimits) -> tuple[dict[Parts, Entry], set[Parts]]:
    # Beside each file there may be an entry for a folder and one under __MACOSX.
    limits.check(reader.count // 3, 0)
    if reader.directory_size > _MAX_DIRECTORY_BYTES:
        raise bad_archive(f"The zip's list of files is over {size_text(_MAX_DIRECTORY_BYTES)}. {REPACK}")
    files: dict[Parts, Entry] = {}
    folders: set[Parts] = set()
    unpacked = 0
    for entry in reader.entries():
        parts = safe_parts(entry.name)
        if any(map(is_litter, parts)):
            continue
        if not entry.is_folder:
            _check_file(entry, parts, files)
            files[parts] = entry
            unpacked += entry.size
            parts = parts[:-1]
        while parts and parts not in folders:
            folders.add(parts)
            parts = parts[:-1]
        limits.check(max(len(files), len(folders)), unpacked)
    if clashes := folders.intersection(files):
        raise bad_archive(
            f"{quoted('/'.join(min(clashes)))} is both a file and a folder in the zip. {REPACK}"
        )
    return files, folders


def _check_file(entry: Entry, parts: Parts, files: dict[Parts, Entry]) -> None:
    if stat.S_ISLNK(entry.mode):
        raise bad_archive(f"{quoted(entry.name)} is a symbolic link. Put the file itself in the zip.")
    if stat.S_IFMT(entry.mode) not in (0, stat.S_IFREG):
        raise bad_archive(
            f"{quoted(entry.name)} is a special file, such as a device or a pipe. Leave it out."
        )
    if not parts:
        raise bad_archive(f"A file in the zip has no name. {REPACK}")
    if parts in files:
        raise bad_archive(f"{quoted(entry.name)} is in the zip twice. {REPACK}")
    entry.check_readable()


def _write(plan: _Plan, into: Path, progress: Callable[[int, int], None] | None) -> None:
    into.chmod(0o755)
    done = 0
    try:
        for parts in plan.folders:
            path = into.joinpath(*parts)
            path.mkdir()
            path.chmod(0o755)
        for parts, entry in plan.files.items():
            path = into.joinpath(*parts)
            with path.open("xb") as file:
                for chunk in plan.reader.content(entry):
                    done += file.write(chunk)
                    if progress:
                        progress(done, plan.summary.unpacked_bytes)
            path.chmod(0o755 if entry.mode & 0o100 else 0o644)
    except FileExistsError:
        raise bad_archive(
            f"{quoted('/'.join(parts))} differs from another name only in a way that this disk ignores, "
            "such as letter case. Rename one."
        ) from None
