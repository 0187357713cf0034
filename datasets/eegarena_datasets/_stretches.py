"""Stretches of time, as (start, stop) in seconds."""

import math
from collections.abc import Iterable

Stretch = tuple[float, float]


def without(start: float, stop: float, taken: Iterable[Stretch]) -> list[Stretch]:
    """Return what is left from `start` to `stop`, in order."""
    left = []
    for begin, end in sorted(taken):
        if begin < end:
            left.append((start, min(begin, stop)))
            start = max(start, end)
    return [(begin, end) for begin, end in (*left, (start, stop)) if begin < end]


def gaps(taken: Iterable[Stretch]) -> list[Stretch]:
    """Return the rest of a recording."""
    return without(0.0, math.inf, taken)
