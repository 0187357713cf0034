"""Pack a submission's folder. The same files give the same zip, whatever their dates and order."""

import os
import secrets
import stat
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from eegarena._archives import DEFAULT_LIMITS, ArchiveLimits, inspect_archive
from eegarena._errors import ArenaError
from eegarena._sifting import LeftOutHandler, sift
from eegarena._submission_paths import Parts, find_root, safe_parts
from eegarena._text import quoted
from eegarena._zip_format import bad_archive

_CHUNK = 1 << 20


def packed_files(
    folder: Path,
    limits: ArchiveLimits = DEFAULT_LIMITS,
    *,
    without: Path | None = None,
    on_left_out: LeftOutHandler | None = None,
) -> dict[str, Path]:
    """Map each name that `pack` would write, in order, to its file. submission.py is one of them."""
    if not folder.is_dir():
        raise bad_archive(f"{folder} is not a folder. Name the folder that holds submission.py.")
    folder = folder.resolve()
    files: dict[Parts, Path] = {}
    size = 0
    for path in sift(folder, without.resolve() if without else None, on_left_out):
        name = path.relative_to(folder).as_posix()
        parts = safe_parts(name)
        size += _file_size(path, name, folder)
        if files.setdefault(parts, path) != path:
            raise bad_archive(f"{quoted(name)} would be in the zip twice, under two spellings. Rename one.")
        limits.check(len(files), size)
    depth = len(find_root(files))
    return {"/".join(parts[depth:]): files[parts] for parts in sorted(files)}


def pack(
    folder: Path,
    out: Path,
    limits: ArchiveLimits = DEFAULT_LIMITS,
    *,
    progress: Callable[[int, int], None] | None = None,
    on_left_out: LeftOutHandler | None = None,
) -> Path:
    """Write a zip that `unpack` accepts. `out` is replaced only once the new one is whole."""
    if out.is_dir() or (out.is_file() and out.suffix.lower() != ".zip" and out.stat().st_size):
        raise ArenaError(f"{out} exists and is not a zip. Give the zip another name.")
    files = packed_files(folder, limits, without=out, on_left_out=on_left_out)
    total, done = sum(path.stat().st_size for path in files.values()), 0
    out.parent.mkdir(parents=True, exist_ok=True)
    # The prefix makes it litter, so that one left by a killed process is never packed.
    partial = out.with_name(f"._{secrets.token_hex(8)}.zip")
    try:
        with zipfile.ZipFile(partial, "x") as archive:
            for name, path in files.items():
                with path.open("rb") as source, archive.open(_header(name, path), "w") as target:
                    while chunk := source.read(_CHUNK):
                        done += target.write(chunk)
                        if progress:
                            progress(done, total)
        inspect_archive(partial, limits)
        partial.replace(out)
    finally:
        partial.unlink(missing_ok=True)
    return out


def _file_size(path: Path, name: str, folder: Path) -> int:
    # Following any link could upload a private file that its owner never saw in the folder.
    if path.is_symlink() and not (path.is_file() and path.resolve().is_relative_to(folder)):
        raise bad_archive(
            f"{quoted(name)} is a symbolic link to {quoted(os.fspath(path.readlink()))}. "
            "Put a copy in its place, or remove it."
        )
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise bad_archive(f"{quoted(name)} is a special file, such as a socket or a pipe. Remove it.")
    return status.st_size


def _header(name: str, path: Path) -> zipfile.ZipInfo:
    status = path.stat()
    header = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
    header.create_system = 3
    header.external_attr = (stat.S_IFREG | (0o755 if status.st_mode & 0o100 else 0o644)) << 16
    header.file_size = status.st_size
    header.compress_type = zipfile.ZIP_DEFLATED if _shrinks(path, status.st_size) else zipfile.ZIP_STORED
    return header


def _shrinks(path: Path, size: int) -> bool:
    """Try a sample: deflating trained weights takes long and saves little."""
    with path.open("rb") as file:
        file.seek(size // 2 if size > _CHUNK else 0)
        sample = file.read(1 << 16)
    return len(zlib.compress(sample, 1)) < 0.85 * len(sample)
