"""Read a stranger's tar once, from start to end, in bounded memory.

The standard TarFile keeps every header, and reads an extended header of any size into memory.
"""

import gzip
import io
import tarfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

BLOCK = tarfile.BLOCKSIZE
CHUNK = 1 << 20
GZIP = b"\x1f\x8b"

_MAX_EXTENSION_BYTES = 1 << 16
_MAX_EXTENSIONS = 4
_LONG_NAMES = {tarfile.GNUTYPE_LONGNAME: "path", tarfile.GNUTYPE_LONGLINK: "linkpath"}
_EXTENSIONS = (tarfile.XHDTYPE, tarfile.XGLTYPE, *_LONG_NAMES)
_FILES = (tarfile.REGTYPE, tarfile.AREGTYPE, tarfile.CONTTYPE)
_EMPTY = (
    *(tarfile.DIRTYPE, tarfile.SYMTYPE, tarfile.LNKTYPE),
    *(tarfile.CHRTYPE, tarfile.BLKTYPE, tarfile.FIFOTYPE),
)


class DamagedError(Exception):
    """The bytes are not a whole, ordinary tar."""


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Stream(io.RawIOBase):
    """Reads `length` bytes of a source, or all of it, and shows each piece to `watch`."""

    def __init__(
        self, source: Readable, length: int | None = None, watch: Callable[[bytes], None] | None = None
    ) -> None:
        self._source, self._left, self._watch = source, length, watch
        self._ahead = b""

    def peek(self, size: int) -> bytes:
        self._ahead = self.read(size) + self._ahead
        return self._ahead[:size]

    def read(self, size: int = CHUNK, /) -> bytes:
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        wanted = size - len(data) if self._left is None else min(size - len(data), self._left)
        if not wanted:
            return data
        try:
            piece = self._source.read(wanted)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise DamagedError("its gzip data is cut short or corrupt") from None
        if self._left is not None:
            if len(piece) < wanted:
                raise DamagedError("it is cut short")
            self._left -= wanted
        if self._watch:
            self._watch(piece)
        return data + piece

    def drain(self) -> None:
        while self.read():
            pass

    def inflated(self, watch: Callable[[bytes], None] | None = None) -> "Stream":
        return Stream(gzip.GzipFile(fileobj=self) if self.peek(2) == GZIP else self, watch=watch)


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    type: bytes
    link: str
    size: int
    content: Stream

    @property
    def is_file(self) -> bool:
        return self.type in _FILES


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def members(stream: Stream) -> Iterator[Member]:
    """A member's content can be read until the next is asked for."""
    while found := _next_header(stream):
        header, extended = found
        if header.type not in _FILES + _EMPTY or any(key.startswith("GNU.sparse") for key in extended):
            raise DamagedError("it holds a sparse file, or an entry of an unknown kind")
        size = _number(extended.get("size", str(header.size))) if header.type in _FILES else 0
        content = Stream(stream, size)
        name, link = extended.get("path") or header.name, extended.get("linkpath") or header.linkname
        yield Member(name, header.type, link, size, content)
        content.drain()
        stream.read(-size % BLOCK)
    stream.drain()


def written(name: str, size: int, content: Iterator[bytes]) -> Iterator[bytes]:
    """One file of a new tar."""
    header = tarfile.TarInfo(name)
    header.size = size
    yield header.tobuf()
    yield from content
    if size % BLOCK:
        yield bytes(-size % BLOCK)


def _next_header(stream: Stream) -> tuple[tarfile.TarInfo, dict[str, str]] | None:
    extended: dict[str, str] = {}
    for _ in range(_MAX_EXTENSIONS + 1):
        if not (block := stream.read(BLOCK)).strip(b"\0"):
            return None
        try:
            header = tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
        except tarfile.HeaderError:
            raise DamagedError("a header is cut short or corrupt") from None
        if header.type not in _EXTENSIONS:
            return header, extended
        if not 0 <= header.size <= _MAX_EXTENSION_BYTES:
            break
        data = stream.read(header.size + -header.size % BLOCK)[: header.size]
        if header.type in _LONG_NAMES:
            extended[_LONG_NAMES[header.type]] = data.partition(b"\0")[0].decode(errors="replace")
        else:
            # As in Docker, only the last extended header counts, and a global one says nothing.
            extended = _records(data) if header.type == tarfile.XHDTYPE else {}
    raise DamagedError("an entry's extended header is too long")


def _records(data: bytes) -> dict[str, str]:
    records, start = {}, 0
    while start < len(data):
        digits = data[start : start + 20].partition(b" ")[0]
        end = start + _number(digits.decode("latin-1"))
        key, sign, value = data[start + len(digits) + 1 : end - 1].decode(errors="replace").partition("=")
        if not sign or not start < end <= len(data):
            raise DamagedError("an extended header is corrupt")
        records[key], start = value, end
    return records


def _number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise DamagedError("a header is corrupt")
    return int(text)
