"""Feed a model several windows at once, where that is faster and gives what one at a time would.

The first windows go one at a time, as in a plain loop. Probing comes after, and may disturb a model that
keeps state. So any doubt ends the run, and the pipeline starts it afresh at size one (see `_reruns.py`).
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._errors import FailureKind, RunFailure
from eegarena._inputs import private_rows
from eegarena._runner.failures import is_out_of_memory

SIZES = (4, 16, 64)
TOLERANCE = 1e-5
"""As a share of the largest prediction made one at a time."""
NOTICE = "eegarena: batches of "

_SAMPLE = 16
_STRETCH_SECONDS = 0.02
_WORTH, _HOPELESS = 0.9, 1.2
_WINDOWS_A_CHANCE, _MOST_CHANCES = 4000, 3
# To unmap holds up the model's threads, so a map has several batches. What is changed in it takes memory.
_MAP_BYTES = 64 << 20
_PROGRESS_SECONDS = 10

Floats = NDArray[np.float64]
Windows = NDArray[np.float32]
Forward = Callable[[Windows], Floats]


def predict(
    forward: Forward,
    windows: Windows,
    *,
    largest: int = SIZES[-1],
    state: Callable[[], Any] = lambda: None,
    clock: Callable[[], float] = time.perf_counter,
) -> Floats:
    """One number a window. `state` returns something that changes when the model remembers or draws.

    If `windows` is a memmap, it must be a whole one, not a slice.
    """
    run = _Run(forward, windows, clock)
    # On fewer windows, probing would cost more than it could save.
    sizes = [size for size in SIZES if size <= largest and len(windows) >= 6 * max(size, _SAMPLE)]
    if sizes:
        run.advance(1, 2)  # Caches that a first call fills are not memory.
        before = state()
        pace = run.pace(1, max(sizes[-1], _SAMPLE) // 2 - 1)
        if state() == before:
            _in_batches(run, sizes, pace)
        else:
            print("eegarena: the model keeps state or draws random numbers, so it gets one window at a time")
    run.advance(1, len(windows) - run.done)
    return run.values


class _Run:
    def __init__(self, forward: Forward, windows: Windows, clock: Callable[[], float]) -> None:
        self._forward, self._windows, self._clock = forward, windows, clock
        self._reported = time.monotonic()
        self.values = np.empty(len(windows))
        self.done = 0

    def pace(self, size: int, calls: int) -> float:
        """The time a window, in the faster of two stretches. Single calls would flatter small batches."""
        paces = []
        for _ in range(2):
            started, first = self._clock(), self.done
            self.advance(size, calls)
            # A millisecond's timing is mostly noise, so a quick model gets up to 1% of the windows.
            last = first + len(self.values) // 100
            while size > 1 and self.done + size <= last and self._clock() - started < _STRETCH_SECONDS:
                self.advance(size, 1)
            paces.append((self._clock() - started) / (self.done - first))
        return min(paces)

    def advance(self, size: int, calls: int) -> None:
        for batch in _private_batches(self._windows, self.done, size, calls):
            self.values[self.done : self.done + size] = self._forward(batch)
            self.done += size
            if time.monotonic() - self._reported > _PROGRESS_SECONDS:
                self._reported = time.monotonic()
                print(f"{self.done:,} of {len(self.values):,} windows predicted so far", flush=True)

    def repeats(self, size: int, starts: range, tolerance: float) -> bool:
        """Tell whether windows that have a prediction get the same again, at this size."""
        return all(
            np.abs(self._forward(batch) - self.values[start : start + size]).max() <= tolerance
            for start in starts
            for batch in _private_batches(self._windows, start, size, 1)
        )


def _private_batches(windows: Windows, start: int, size: int, count: int) -> Iterator[Windows]:
    stop = start + size * count
    # Single windows each have their own memory, as in a plain loop.
    together = size > 1 and isinstance(windows, np.memmap)
    span = size * max(1, _MAP_BYTES // (size * windows[0].nbytes)) if together else size
    for first in range(start, stop, span):
        rows = private_rows(windows, first, min(first + span, stop))
        yield from (rows[place : place + size] for place in range(0, len(rows), size))


def _in_batches(run: _Run, sizes: list[int], pace: float) -> None:
    """Predict all but a remainder, and check along the way that nothing differs from the plain loop."""
    tolerance = TOLERANCE * float(np.abs(run.values[: run.done]).max())

    def audit(starts: range) -> None:
        if not run.repeats(1, starts, tolerance):
            raise RunFailure(FailureKind.CRASHED, "The model gave two answers for one window.")

    singly = run.done
    faster = _faster_sizes(run, sizes, pace, tolerance)
    if not faster:
        run.done = singly  # What was timed in batches is not kept either.
    audit(range(4))
    for size in reversed(faster):
        _announce(size, "are used")
        try:
            run.advance(size, (len(run.values) - run.done) // size)
            break
        except Exception as error:
            if not is_out_of_memory(error):
                raise
    else:
        _announce(1, "are used")
    run.advance(1, len(run.values) - run.done)
    # An odd step meets every place in a batch.
    audit(range(0, run.done, run.done // _SAMPLE | 1))


def _faster_sizes(run: _Run, sizes: list[int], pace: float, tolerance: float) -> list[int]:
    """The sizes that give the same predictions, each clearly faster than those before it."""
    paces = {1: pace}
    # A busy moment makes a size look slow. With many windows ahead that is dear, so it gets more chances.
    for _ in range(min(1 + len(run.values) // _WINDOWS_A_CHANCE, _MOST_CHANCES)):
        best = _improving(paces)[-1]
        for size in (size for size in sizes if size > best):
            _announce(size, "are tried")
            sample = max(size, _SAMPLE)
            try:
                if size not in paces and not run.repeats(size, range(0, sample, size), tolerance):
                    return []
                paces[size] = min(run.pace(size, sample // size), paces.get(size, math.inf))
            except Exception as error:
                # Anything but a lack of memory means that the model wants one shape.
                return _improving(paces)[1:] if is_out_of_memory(error) else []
            if paces[size] > _HOPELESS * paces[_improving(paces)[-1]]:
                break
    return _improving(paces)[1:]


def _improving(paces: dict[int, float]) -> list[int]:
    """Size one, and each size that is clearly faster than those before it."""
    found = [1]
    for size in sorted(paces):
        if paces[size] < _WORTH * paces[found[-1]]:
            found.append(size)
    return found


def _announce(size: int, verb: str) -> None:
    # Past sys.stdout, which a submission may have replaced: the pipeline reads this.
    os.write(1, f"{NOTICE}{size} {verb}\n".encode())
