"""Read a stretch of the signal inside an EEGLAB file. MNE loads all of it, and HBN has files of 1 GB."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

# MATLAB's format 5, little-endian. An element is its type, its size, and its content padded to 8 bytes.
_HEADER_BYTES, _HEADER_END = 128, b"\0\1IM"
_MATRIX, _COMPLEX = 14, 0x800
_FLOATS = {7: "<f4", 9: "<f8"}
_MOST_VARIABLES = 1000
# The file holds (times, channels). So many values are turned round within the processor's cache.
_PIECE_VALUES = 1 << 17


@dataclass(frozen=True)
class InnerSignal:
    path: Path
    offset: int
    dtype: str
    channels: int

    def read(self, picks: NDArray[np.intp], start: int, stop: int) -> NDArray[np.float64]:
        """Return (picks, times) in volts, bit for bit as MNE does."""
        signal = np.empty((len(picks), stop - start))
        buffer = np.empty((max(1, _PIECE_VALUES // self.channels), self.channels), self.dtype)
        with self.path.open("rb") as file:
            file.seek(self.offset + start * buffer[0].nbytes)
            for first in range(0, stop - start, len(buffer)):
                piece = buffer[: stop - start - first]
                if file.readinto(piece.data) < piece.nbytes:
                    raise EOFError("the file ends early")
                signal[:, first : first + len(piece)] = piece.T[picks].astype(np.float32, copy=False)
        signal *= 1e-6
        return signal


def find_signal(path: Path, channels: int, samples: int) -> InnerSignal | None:
    """None unless `data` is a whole, uncompressed variable of floats in this shape."""
    with path.open("rb") as file:
        if not file.read(_HEADER_BYTES).endswith(_HEADER_END):
            return None
        for _ in range(_MOST_VARIABLES):
            kind, size = _tag(file)
            end = file.tell() + size
            if not kind or end > os.fstat(file.fileno()).st_size:
                break
            if kind == _MATRIX and size:
                flags, shape, name = (_short_content(file) for _ in range(3))
                if name == b"data":
                    kind, size = _tag(file)
                    dtype = _FLOATS.get(kind)
                    plain = not int.from_bytes(flags[:4], "little") & _COMPLEX
                    if dtype and plain and shape == struct.pack("<2i", channels, samples):
                        whole = size == channels * samples * np.dtype(dtype).itemsize <= end - file.tell()
                        return InnerSignal(path, file.tell(), dtype, channels) if whole else None
                    break
            file.seek(end)
    return None


def _tag(file: BinaryIO) -> tuple[int, int]:
    """Content of up to 4 bytes may stand in place of the size, which then shares the type's word."""
    size, kind = divmod(int.from_bytes(file.read(4), "little"), 1 << 16)
    return kind, size or int.from_bytes(file.read(4), "little")


def _short_content(file: BinaryIO) -> bytes:
    _, size = _tag(file)
    content = file.read(min(size, 256))
    file.seek(-file.tell() % 8, os.SEEK_CUR)
    return content
