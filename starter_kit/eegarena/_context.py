"""A window's neighbours, looked up when asked for. Runs inside sandboxes: Python 3.10 and NumPy only."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MASKED = -1


class Context:
    """Indexes like a (windows, 2k, channels, times) array: k earlier windows, then k later. Zeros if masked.

    `np.asarray` of it takes 2k times the memory of the windows.
    """

    ndim = 4
    dtype = np.dtype(np.float32)

    def __init__(self, pools: Sequence[NDArray[np.float32]], neighbours: NDArray[np.int64]) -> None:
        """`neighbours` counts through the pools in turn."""
        self._pools, self._neighbours = pools, neighbours
        self.shape: tuple[int, ...] = (*neighbours.shape, *pools[0].shape[1:])

    def __len__(self) -> int:
        return len(self._neighbours)

    def __getitem__(self, key: Any) -> NDArray[np.float32]:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if first is Ellipsis or first is None or np.ndim(first) > 1:
            return np.asarray(self._read(self._neighbours)[key])
        # Only the windows that the first index names are read. NumPy does the rest of the indexing.
        rows = np.arange(len(self))[first]
        found = self._read(self._neighbours[np.atleast_1d(rows)])
        if not rest:
            return found if np.ndim(rows) else found[0]
        again = slice(None) if isinstance(first, slice) else np.arange(len(found)).reshape(np.shape(rows))
        return found[(again, *rest)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self._read(self._neighbours), dtype)

    def __repr__(self) -> str:
        return f"Context(shape={self.shape})"

    def _read(self, wanted: NDArray[np.int64]) -> NDArray[np.float32]:
        found, start = np.zeros((*wanted.shape, *self.shape[2:]), np.float32), 0
        for pool in self._pools:
            here = (wanted >= start) & (wanted < start + len(pool))
            found[here] = pool[wanted[here] - start]
            start += len(pool)
        return found


def context_fields(
    pools: Sequence[NDArray[np.float32]], neighbours: NDArray[np.int64] | None
) -> dict[str, Any]:
    """The `context` and `context_mask` of some windows, where the task has them."""
    if neighbours is None:
        return {}
    return {"context": Context(pools, neighbours), "context_mask": neighbours != MASKED}


def neighbours_in_clips(clips: ArrayLike, k: int) -> NDArray[np.int64]:
    """The k windows on each side of each, given the clip of every window in order of time."""
    names = np.asarray(clips)
    runs = np.cumsum(np.r_[False, names[1:] != names[:-1]])[: len(names)]
    places = np.arange(len(names))[:, None] + np.r_[-k:0, 1 : k + 1]
    inside = places.clip(0, max(len(names) - 1, 0))
    return np.where((places == inside) & (runs[inside] == runs[:, None]), places, MASKED).astype(np.int64)
