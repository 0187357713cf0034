"""Read a stranger's zip in bounded memory.

The standard zipfile module loads the whole directory before it can be counted, expands bzip2 and LZMA
without a bound, and stops at one wrongly flagged name. The layout is that of PKWARE's APPNOTE.TXT.
"""

import bz2
import lzma
import os
import stat
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from eegarena._errors import FailureKind, RunFailure
from eegarena._text import quoted

REPACK = "Make the zip again, for example with `eegarena pack`."
_TRUNCATED = "The zip is truncated: its list of files is missing. Copy or upload it again."

_END = struct.Struct("<4sHH2xHIIH")
_END64 = struct.Struct("<4s12xII8xQQQ")
_LOCATOR_SIZE = 20
_RECORD = struct.Struct("<4sxB2xHH4xIIIHHH4xII")
_LOCAL = struct.Struct("<4s22xHH")
_CHUNK = 1 << 20
_MAX_LZMA_DICTIONARY = 128 << 20
_UNIX_HOSTS = (3, 19)
_STORED, _DEFLATE, _BZIP2, _LZMA = 0, 8, 12, 14
_UNSUPPORTED = {9: "Deflate64, which Windows uses for large files", 93: "Zstandard", 95: "XZ", 98: "PPMd"}
_OTHER_FORMATS = (
    (0, b"\x1f\x8b", "a gzip or tar.gz file"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
    (0, b"Rar!", "a RAR archive"),
    (0, b"BZh", "a bzip2 or tar.bz2 file"),
    (0, b"\xfd7zXZ", "an xz or tar.xz file"),
    (0, b"\x28\xb5\x2f\xfd", "a Zstandard file"),
    (0, b"version https://git-lfs", "a Git LFS pointer"),
    (257, b"ustar", "a tar archive"),
)


def bad_archive(message: str) -> RunFailure:
    return RunFailure(FailureKind.BAD_ARCHIVE, message)


def _damaged(what: str) -> RunFailure:
    return bad_archive(f"The zip is damaged: {what}. {REPACK}")


@dataclass(frozen=True, slots=True)
class Entry:
    name: str
    mode: int
    method: int
    encrypted: bool
    crc: int
    packed: int
    size: int
    offset: int

    @property
    def is_folder(self) -> bool:
        return self.name.endswith(("/", "\\")) or stat.S_ISDIR(self.mode)

    def check_readable(self) -> None:
        if self.encrypted:
            raise bad_archive(f"{quoted(self.name)} is encrypted. Make the zip without a password.")
        if self.method not in (_STORED, _DEFLATE, _BZIP2, _LZMA):
            method = _UNSUPPORTED.get(self.method, f"method {self.method}")
            raise bad_archive(
                f"{quoted(self.name)} has an unsupported compression: {method}. "
                "Use Deflate, as `eegarena pack` does."
            )


class ZipReader:
    """An open zip. Building one reads only its last record, which gives `count` and `directory_size`."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._length = file.seek(0, os.SEEK_END)
        end = self._find_end()
        _, disk, first_disk, count, size, offset, _ = _END.unpack(self._read(end, _END.size))
        if end >= _LOCATOR_SIZE + _END64.size and self._read(end - _LOCATOR_SIZE, 4) == b"PK\x06\x07":
            end -= _LOCATOR_SIZE + _END64.size
            mark, disk, first_disk, count, size, offset = _END64.unpack(self._read(end, _END64.size))
            if mark != b"PK\x06\x06":
                raise _damaged("its zip64 record is missing")
        if disk or first_disk:
            raise bad_archive("This is one part of a split zip. Make a single zip.")
        self.count: int = count
        self.directory_size: int = size
        self._directory: int = end - size
        self._shift: int = self._directory - offset  # A self-extracting zip has a program in front.
        if self._shift < 0:
            raise _damaged("a part before its list of files is missing")
        if self._shift and self._read(0, 4) == b"PK\x03\x04":
            # The end that was found belongs to a zip inside this one, such as a torch checkpoint.
            raise bad_archive(_TRUNCATED)

    def entries(self) -> Iterator[Entry]:
        position = self._directory
        for _ in range(self.count):
            record = _RECORD.unpack(self._read(position, _RECORD.size))
            mark, host, flags, method, crc, packed, size, named, extended, comment, attributes, offset = (
                record
            )
            if mark != b"PK\x01\x02":
                raise _damaged("its list of files cannot be read")
            tail = self._read(position + _RECORD.size, named + extended)
            fields = _extra_fields(tail[named:])
            size, packed, offset = _widened((size, packed, offset), fields.get(0x0001, b""))
            name = _decoded_name(tail[:named], fields.get(0x7075, b""))
            mode = attributes >> 16 if host in _UNIX_HOSTS else 0
            yield Entry(name, mode, method, bool(flags & 0x41), crc, packed, size, offset + self._shift)
            position += _RECORD.size + named + extended + comment
        if position != self._directory + self.directory_size:
            raise _damaged("its list of files is not as long as it declares")

    def check_apart(self, entries: list[Entry]) -> None:
        """Refuse entries that share their bytes, which is how a small zip unpacks to terabytes."""
        limit = self._directory
        for entry in sorted(entries, key=lambda entry: entry.offset, reverse=True):
            if self._data_start(entry) + entry.packed > limit:
                raise bad_archive(f"{quoted(entry.name)} overlaps another entry, as in a zip bomb. {REPACK}")
            limit = entry.offset

    def content(self, entry: Entry) -> Iterator[bytes]:
        """Yield an entry's bytes, never more than it declares, and check them at the end."""
        size = crc = 0
        try:
            for chunk in self._expanded(entry):
                size += len(chunk)
                if size > entry.size:
                    raise bad_archive(
                        f"{quoted(entry.name)} unpacks to more than the {entry.size:,} bytes that it "
                        f"declares, as in a zip bomb. {REPACK}"
                    )
                crc = zlib.crc32(chunk, crc)
                yield chunk
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):  # The disk's fault; bz2 raises OSError with no number.
                raise
            raise _damaged(f"{quoted(entry.name)} cannot be decompressed") from None
        if size != entry.size or crc != entry.crc:
            raise _damaged(f"{quoted(entry.name)} fails its CRC check")

    def _expanded(self, entry: Entry) -> Iterator[bytes]:
        start = self._data_start(entry)
        stop = start + entry.packed
        if entry.method == _STORED:
            yield from self._chunks(start, stop)
        elif entry.method == _DEFLATE:
            yield from _inflated(self._chunks(start, stop))
        elif entry.method == _BZIP2:
            yield from _drained(bz2.BZ2Decompressor(), self._chunks(start, stop))
        else:
            yield from _drained(
                _lzma_decompressor(self._read(start, 9), entry), self._chunks(start + 9, stop)
            )

    def _chunks(self, start: int, stop: int) -> Iterator[bytes]:
        return (self._read(position, min(_CHUNK, stop - position)) for position in range(start, stop, _CHUNK))

    def _data_start(self, entry: Entry) -> int:
        mark, named, extended = _LOCAL.unpack(self._read(entry.offset, _LOCAL.size))
        if mark != b"PK\x03\x04":
            raise _damaged(f"{quoted(entry.name)} is not where the list of files says")
        return int(entry.offset + _LOCAL.size + named + extended)

    def _read(self, position: int, size: int) -> bytes:
        if position + size <= self._length:
            self._file.seek(position)
            if len(data := self._file.read(size)) == size:
                return data
        raise _damaged("it points past its own end")

    def _find_end(self) -> int:
        start = max(0, self._length - _END.size - 0xFFFF)
        tail = self._read(start, self._length - start)
        head = self._read(0, min(512, self._length))
        # Before the search, because a tar that holds a checkpoint ends like a zip.
        for place, mark, kind in _OTHER_FORMATS:
            if head.startswith(mark, place) and not head.startswith(b"PK"):
                raise bad_archive(f"This is {kind}, not a zip. Make a zip, for example with `eegarena pack`.")
        found = tail.rfind(b"PK\x05\x06", 0, max(0, len(tail) - _END.size + 4))
        if found >= 0:
            return start + found
        if head.startswith(b"PK"):
            raise bad_archive(_TRUNCATED)
        what = "This file is not a zip" if head else "This file is empty, not a zip"
        raise bad_archive(
            f"{what}. Zip the folder that holds submission.py, for example with `eegarena pack`."
        )


def _extra_fields(extra: bytes) -> dict[int, bytes]:
    fields: dict[int, bytes] = {}
    for _ in range(16):  # More than any program writes.
        if len(extra) < 4:
            break
        kind, size = struct.unpack_from("<HH", extra)
        fields[kind], extra = extra[4 : 4 + size], extra[4 + size :]
    return fields


def _widened(values: tuple[int, ...], zip64: bytes) -> list[int]:
    wide = (int.from_bytes(zip64[start : start + 8], "little") for start in range(0, len(zip64) - 7, 8))
    return [next(wide, value) if value == 0xFFFFFFFF else value for value in values]


def _decoded_name(raw: bytes, unicode_field: bytes) -> str:
    if unicode_field[:5] == b"\x01" + zlib.crc32(raw).to_bytes(4, "little"):
        raw = unicode_field[5:] or raw
    try:  # The flag for UTF-8 is not trusted: macOS leaves it off, and others set it wrongly.
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp437")


def _inflated(chunks: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for chunk in chunks:
        while not inflater.eof and (expanded := inflater.decompress(chunk, _CHUNK)):
            yield expanded
            chunk = inflater.unconsumed_tail


def _drained(
    expander: bz2.BZ2Decompressor | lzma.LZMADecompressor, chunks: Iterator[bytes]
) -> Iterator[bytes]:
    for chunk in chunks:
        while not expander.eof and (chunk or not expander.needs_input):
            yield expander.decompress(chunk, _CHUNK)
            chunk = b""


def _lzma_decompressor(header: bytes, entry: Entry) -> lzma.LZMADecompressor:
    packed, dictionary = struct.unpack("<4xBI", header)
    dictionary = max(4096, min(dictionary, entry.size))
    if dictionary > _MAX_LZMA_DICTIONARY:
        raise bad_archive(f"{quoted(entry.name)} needs an LZMA dictionary of over 128 MiB. {REPACK}")
    options = {"lc": packed % 9, "lp": packed // 9 % 5, "pb": packed // 45, "dict_size": dictionary}
    return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA1, **options}])
