"""Read a stranger's tar once, from start to end, in bounded memory.

The standard TarFile keeps every header, and reads an extended header of any size into memory. GzipFile reads
padding and names a byte at a time, which takes hours for what fits in a small upload.
"""

import re
import tarfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

BLOCK = tarfile.BLOCKSIZE
CHUNK = 1 << 20
GZIP = b"\x1f\x8b"

_MAX_EXTENSION_BYTES = 1 << 16
_MAX_EXTENSIONS = 4
_MAX_RECORDS = 100
_PACKED_CHUNK = 1 << 16
_SPARE_PIECES = 100
# Python ends a number at its first zero byte, while Docker skips leading ones: they would see other entries.
_SIZE_FIELD = re.compile(rb" *[0-7]*[ \0]*|\x80.*", re.DOTALL)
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


class _Inflater:
    """Expands a gzip file, which may be several joined, and may be padded with zeros."""

    def __init__(self, source: Readable) -> None:
        self._source = source
        self._piece = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self._packed = b""
        self._pieces = self._size = 0

    def read(self, size: int, /) -> bytes:
        data = bytearray()
        while len(data) < size and (not self._piece.eof or self._next_piece()):
            packed = self._packed or self._source.read(_PACKED_CHUNK)
            try:
                expanded = self._piece.decompress(packed, size - len(data))
            except zlib.error:
                raise DamagedError("its gzip data is corrupt") from None
            if not (packed or expanded or self._piece.eof):
                raise DamagedError("its gzip data is cut short")
            self._packed = self._piece.unused_data if self._piece.eof else self._piece.unconsumed_tail
            self._size += len(expanded)
            data += expanded
        return bytes(data)

    def _next_piece(self) -> bool:
        self._packed = self._packed or self._source.read(_PACKED_CHUNK)
        if self._packed[:1] in (b"", b"\0"):
            while self._packed:
                if self._packed != bytes(len(self._packed)):
                    raise DamagedError("its gzip data is followed by something else")
                self._packed = self._source.read(CHUNK)
            return False
        self._pieces += 1
        # eStargz writes a piece for each file, which is a block at the least.
        if self._pieces > _SPARE_PIECES + self._size // BLOCK:
            raise DamagedError("its gzip data is in too many pieces")
        self._piece = zlib.decompressobj(16 + zlib.MAX_WBITS)
        return True


class Stream:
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
        piece = self._source.read(wanted)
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
        return Stream(_Inflater(self) if self.peek(2) == GZIP else self, watch=watch)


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
    long_names: dict[str, str] = {}
    for _ in range(_MAX_EXTENSIONS + 1):
        if not (block := stream.read(BLOCK)).strip(b"\0"):
            return None
        header = _header(block)
        if header.type not in _EXTENSIONS:
            extended |= {key: name for key, name in long_names.items() if name}
            # In the oldest format a folder is told by its slash, and Docker looks at the full name for it.
            if block[156:157] == tarfile.AREGTYPE and (path := extended.get("path")):
                header.type = tarfile.DIRTYPE if path.endswith("/") else tarfile.REGTYPE
            return header, extended
        if not 0 <= header.size <= _MAX_EXTENSION_BYTES:
            break
        data = stream.read(header.size + -header.size % BLOCK)[: header.size]
        if header.type in _LONG_NAMES:
            long_names[_LONG_NAMES[header.type]] = data.partition(b"\0")[0].decode(errors="replace")
        elif header.type == tarfile.XHDTYPE:
            extended = _records(data)  # As in Docker, only the last counts, and a long name overrides it.
        else:
            extended, long_names = {}, {}
    raise DamagedError("an entry's extended header is too long")


def _header(block: bytes) -> tarfile.TarInfo:
    # With neither name nor type, Docker would make a folder of its prefix, and read its content as entries.
    if len(block) == BLOCK and _SIZE_FIELD.fullmatch(block, 124, 136) and (block[0] or block[156]):
        with suppress(tarfile.HeaderError):
            return tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    raise DamagedError("a header is cut short or corrupt")


def _records(data: bytes) -> dict[str, str]:
    records: dict[str, str] = {}
    start = 0
    for _ in range(_MAX_RECORDS + 1):
        if start == len(data):
            return records
        digits = data[start : start + 20].partition(b" ")[0]
        end = start + _number(digits.decode("latin-1"))
        key, sign, value = data[start + len(digits) + 1 : end - 1].decode(errors="replace").partition("=")
        if not sign or not start < end <= len(data):
            raise DamagedError("an extended header is corrupt")
        records[key], start = value, end
    raise DamagedError(f"an entry's extended header has over {_MAX_RECORDS} records")


def _number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise DamagedError("a header is corrupt")
    return int(text)
