"""Read and unpack a wheel as the plain zip that it is. Nothing in it is run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.message import Message
from email.parser import BytesParser
from pathlib import Path

from eegarena._errors import FailureKind, RunFailure
from eegarena._submission_paths import safe_parts
from eegarena._zip_format import REPACK, ZipReader, bad_archive

MAX_FILES = 200_000
_MAX_METADATA_BYTES = 8 << 20


def read_metadata(wheel: Path, filename: str) -> Message:
    with _opened(wheel, filename) as reader:
        for entry in reader.entries():
            folder, _, name = entry.name.partition("/")
            if folder.endswith(".dist-info") and name == "METADATA" and entry.size <= _MAX_METADATA_BYTES:
                return BytesParser().parsebytes(b"".join(reader.content(entry)), headersonly=True)
        raise bad_archive("It has no METADATA file.")


def unpack_wheel(wheel: Path, filename: str, into: Path, spend: Callable[[int, int], None]) -> None:
    """`spend` hears of each file's bytes, and of one file, before it is written. Scripts are left out."""
    with _opened(wheel, filename) as reader:
        for entry in reader.entries():
            parts = safe_parts(entry.name)
            if parts and parts[0].endswith(".data"):
                parts = parts[2:] if parts[1:2] in (("purelib",), ("platlib",)) else ()
            if entry.is_folder or not parts:
                continue
            entry.check_readable()
            spend(entry.size, 1)
            path = into.joinpath(*parts)
            try:
                _make_folder(path.parent, spend)
                with path.open("wb") as file:
                    file.writelines(reader.content(entry))
            except (FileExistsError, IsADirectoryError, NotADirectoryError):
                raise bad_archive(f"{entry.name!r} is both a file and a folder.") from None
            path.chmod(0o755 if entry.mode & 0o100 else 0o644)


def _make_folder(path: Path, spend: Callable[[int, int], None]) -> None:
    if not path.is_dir():
        _make_folder(path.parent, spend)
        spend(0, 1)
        path.mkdir()
        # A sandbox reads it as another user, whatever this process's umask.
        path.chmod(0o755)


@contextmanager
def _opened(wheel: Path, filename: str) -> Iterator[ZipReader]:
    try:
        with wheel.open("rb") as file:
            reader = ZipReader(file)
            if reader.count > MAX_FILES:
                raise bad_archive(f"It has over {MAX_FILES:,} files.")
            yield reader
    except RunFailure as failure:
        if failure.kind is not FailureKind.BAD_ARCHIVE:
            raise
        reason = failure.message.removesuffix(REPACK).strip()
        raise RunFailure(
            FailureKind.MISSING_PACKAGE, f"{filename} cannot be installed. {reason} Ask for another version."
        ) from None
