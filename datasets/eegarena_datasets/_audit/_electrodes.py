"""Channels that are flat, not finite, or copies of one another."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eegarena._contracts import Signal
from eegarena._text import counted
from eegarena_datasets._audit._findings import Finding, Level, some
from eegarena_datasets._audit._holdings import Audited

# Of the median channel's range in the same window or recording.
_FLAT_RANGE = 1e-4
# Of a subject's signal.
_FLAT_SHARE = 0.1
_COPY = 0.99999
_COMPARED_SAMPLES = 2000


class Electrodes:
    """Watches one task's signal go by."""

    def __init__(self, audited: Audited) -> None:
        self._audited, self._names = audited, audited.task.layout.ch_names
        self._flat: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(len(self._names)))
        self._samples: dict[str, int] = defaultdict(int)
        self._broken: dict[str, set[int]] = defaultdict(set)
        self._copies: dict[str, set[tuple[int, int]]] = defaultdict(set)

    def add(self, subject: str, block: Signal) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            ranges = np.ptp(block, axis=2)
        finite = np.isfinite(ranges)
        self._broken[subject].update(np.flatnonzero(~finite.all(axis=0)).tolist())
        ranges = np.where(finite, ranges, 0)
        flat = finite & (ranges <= _FLAT_RANGE * np.median(ranges, axis=1, keepdims=True))
        self._flat[subject] += flat.sum(axis=0) * block.shape[2]
        self._samples[subject] += len(block) * block.shape[2]
        self._copies[subject].update(_copies(block, np.flatnonzero((finite & ~flat).all(axis=0))))

    def findings(self) -> Iterator[Finding]:
        shares = {subject: flat / self._samples[subject] for subject, flat in self._flat.items()}
        always = np.all([share == 1 for share in shares.values()], axis=0)
        reference = {*np.flatnonzero(always).tolist()} if always.sum() == 1 < len(always) else set()
        for row in reference:
            message = f"{self._names[row]} is flat in every subject, as a reference electrode is."
            yield self._audited.finding("note", "flat_channels", message, channels=(self._names[row],))
        flat = {name: {*np.flatnonzero(s >= _FLAT_SHARE).tolist()} - reference for name, s in shares.items()}
        for kind, said, rows in (
            ("flat_channels", "flat channels", flat),
            ("non_finite", "values that are not finite", self._broken),
        ):
            named = {subject: [self._names[row] for row in sorted(own)] for subject, own in rows.items()}
            yield from self._report("warning", kind, said, named)
        pairs = {
            subject: [f"{self._names[one]}={self._names[other]}" for one, other in sorted(own)]
            for subject, own in self._copies.items()
        }
        yield from self._report("warning", "duplicated_channels", "duplicated channels", pairs)

    def _report(self, level: Level, kind: str, said: str, found: dict[str, list[str]]) -> Iterator[Finding]:
        if subjects := tuple(sorted(subject for subject in found if found[subject])):
            listed = some(f"{subject} ({some(found[subject])})" for subject in subjects)
            channels = tuple(dict.fromkeys(name for subject in subjects for name in found[subject]))
            message = f"{said} in {counted(len(subjects), 'subject')}: {listed}. Check the recordings."
            yield self._audited.finding(level, kind, message, subjects=subjects, channels=channels)


def _copies(block: Signal, rows: NDArray[np.intp]) -> list[tuple[int, int]]:
    """Compare slopes: a large drift that two channels share would make their values correlate."""
    pieces, _, times = block.shape
    if times < 2 or pieces * times < 32:
        return []
    piece, at = np.divmod(np.linspace(0, pieces * (times - 1) - 1, _COMPARED_SAMPLES, dtype=int), times - 1)
    slopes = (block[piece, :, at + 1].astype(np.float64) - block[piece, :, at])[:, rows]
    # One artefact on all channels must not outweigh the rest of the recording.
    sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
    slopes /= np.maximum(sizes, max(np.median(sizes), 1e-300))
    slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    first, second = np.nonzero(np.triu(np.abs(slopes.T @ slopes) > _COPY, 1))
    return list(zip(rows[first].tolist(), rows[second].tolist(), strict=True))
