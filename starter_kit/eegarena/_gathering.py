"""Gather a fold's windows from the files of its parts, into memory or into what a sandbox is shown."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._context import MASKED
from eegarena._contracts import Signal
from eegarena._inputs import NEIGHBOURS, PART_FILES

VALIDATES_ONE_IN = 5
FILE_TIME = 946684800  # 2000-01-01: the zip format cannot hold the year 1970.
CHUNK_BYTES = 4 << 20


class Pool:
    """Some parts, whose rows are counted through in turn."""

    def __init__(self, parts: Sequence[Path]) -> None:
        self.parts, self._offsets, sizes = parts, [], [0]
        for part in parts:
            # One map at a time: each holds a file descriptor, and there may be hundreds of parts.
            windows = np.load(part / PART_FILES[0], mmap_mode="r")
            self._offsets.append(windows.offset)
            sizes.append(len(windows))
            self.shape: tuple[int, ...] = windows.shape[1:]
        self.starts: NDArray[np.int64] = np.cumsum(sizes)

    def __len__(self) -> int:
        return int(self.starts[-1])

    def column(self, name: str) -> NDArray[Any]:
        return np.concatenate([np.load(part / name) for part in self.parts])

    @cached_property
    def neighbours(self) -> NDArray[np.int64] | None:
        if not (self.parts[0] / NEIGHBOURS).exists():
            return None
        own = self.column(NEIGHBOURS)
        return np.where(
            own == MASKED, MASKED, own + np.repeat(self.starts[:-1], np.diff(self.starts))[:, None]
        )

    def read(self, rows: NDArray[np.int64]) -> Signal:
        found = np.empty((len(rows), *self.shape), "<f4")
        size, owners = 4 * math.prod(self.shape), np.searchsorted(self.starts, rows, side="right") - 1
        for owner in np.unique(owners):
            places = np.flatnonzero(owners == owner)
            path = self.parts[owner] / PART_FILES[0]
            with path.open("rb", buffering=0) as file:
                for place in places[np.argsort(rows[places])]:
                    file.seek(self._offsets[owner] + int(rows[place] - self.starts[owner]) * size)
                    if file.readinto(found[place].data) != size:
                        raise OSError(f"{path} ends early. Copy or prepare the release again.")
        return found


@dataclass(frozen=True, eq=False)
class Gathered:
    """The rows of a pool that make one set. `neighbours` counts through all the sets of the stage."""

    pool: Pool
    rows: NDArray[np.int64]
    neighbours: NDArray[np.int64] | None

    def windows(self) -> Signal:
        return self.pool.read(self.rows)

    def labelling(self) -> list[NDArray[Any]]:
        """The labels and the subjects' numbers."""
        return [self.pool.column(name)[self.rows] for name in PART_FILES[1:]]

    def write(self, folder: Path, *, labelled: bool, checkpoint: Callable[[], None]) -> None:
        """Write one file, so that a sandbox can map it whatever its size."""
        folder.mkdir()
        chunks = (self.pool.read(rows) for rows in in_chunks(self.rows, self.pool.shape))
        write_windows(folder / PART_FILES[0], (len(self.rows), *self.pool.shape), chunks, checkpoint)
        arrays = dict(zip(PART_FILES[1:], self.labelling(), strict=True)) if labelled else {}
        for name, array in (
            arrays | ({} if self.neighbours is None else {NEIGHBOURS: self.neighbours})
        ).items():
            np.save(folder / name, array)
        show(folder)


def gather(pool: Pool, *sets: NDArray[np.int64]) -> list[Gathered]:
    """Divide all of a pool's rows into these sets."""
    if pool.neighbours is None:
        return [Gathered(pool, rows, None) for rows in sets]
    moved = renumbered(pool.neighbours, np.concatenate(sets))
    shares = np.split(moved, np.cumsum([len(rows) for rows in sets])[:-1])
    return [Gathered(pool, rows, share) for rows, share in zip(sets, shares, strict=True)]


def renumbered(neighbours: NDArray[np.int64], order: NDArray[np.int64]) -> NDArray[np.int64]:
    """The neighbours of the rows `order`, by their places in it. Those that it lacks are masked."""
    places = np.full(len(neighbours) + 1, MASKED, np.int64)  # MASKED indexes the spare place at the end.
    places[order] = np.arange(len(order))
    return places[neighbours[order]]


def for_fitting(train: Sequence[Path], valid: Sequence[Path], *, by_segment: bool) -> list[Gathered]:
    """The training set and the validation set, each with its subjects mixed."""
    pool = Pool([*train, *valid])
    rows = np.arange(len(pool))
    if by_segment:
        # A part is stored shuffled, so its last rows are a seeded sample of it.
        counts = np.diff(-(-pool.starts // VALIDATES_ONE_IN))
        held = rows >= np.repeat(pool.starts[1:] - counts, np.diff(pool.starts))
    else:
        held = rows >= pool.starts[len(train)]
    # The frozen generator: a set's order shapes a model, and must not change with NumPy's version.
    mixed = np.random.RandomState(0).permutation(rows)
    return gather(pool, mixed[~held[mixed]], mixed[held[mixed]])


def in_chunks(rows: NDArray[np.int64], shape: Sequence[int]) -> Iterator[NDArray[np.int64]]:
    step = max(1, CHUNK_BYTES // (4 * math.prod(shape)))
    return (rows[start : start + step] for start in range(0, len(rows), step))


def write_windows(
    path: Path, shape: tuple[int, ...], chunks: Iterator[Signal], checkpoint: Callable[[], object] = bool
) -> None:
    # Plain writes, as a full disk under a memory map ends the process without a message.
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for chunk in chunks:
            checkpoint()
            file.write(np.ascontiguousarray(chunk, "<f4").data)


def show(folder: Path) -> None:
    """A sandbox runs as another user, and file times would tell it in what order subjects came."""
    for path in (folder, *folder.rglob("*")):
        facts, mode = path.stat(), 0o755 if path.is_dir() else 0o644
        # A file that is linked from another release is ready, and may be another user's.
        if (facts.st_mode & 0o777, facts.st_mtime) != (mode, FILE_TIME):
            path.chmod(mode)
            os.utime(path, (FILE_TIME, FILE_TIME))
