"""Rows under draws of their subjects.

Each metric is written once, against a `Sample`, and gives a value a draw: NaN where the draw leaves it
undefined. A plain score is the one draw that takes every row once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# Cells of the largest draws-by-something array held at once.
CHUNK_CELLS = 2_000_000
# Work that passes over its cells many times is quickest while they fit the processor's cache.
_CACHED_CELLS = 16_000


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, with NaN where there is nothing to divide by, and never an infinity."""
    largest = np.finfo(np.float64).max
    with np.errstate(over="ignore"):
        return np.clip(top / np.where(bottom > 0, bottom, np.nan), -largest, largest)


@dataclass(frozen=True)
class Sample:
    subject: Indices  # of each row
    counts: Floats  # (draws, subjects): how often each subject was drawn

    @classmethod
    def whole(cls, rows: int) -> Self:
        return cls(np.zeros(rows, np.intp), np.ones((1, 1)))

    def only(self, keep: Flags) -> "Sample":
        return Sample(self.subject[keep], self.counts)

    @cached_property
    def size(self) -> Floats:
        """The number of rows in each draw."""
        return self.counts @ self._rows

    def total(self, values: Floats) -> Floats:
        return self.counts @ self._sums(values)

    def mean(self, values: Floats) -> Floats:
        return ratio(self.total(values), self.size)

    def tally(self, group: Indices, groups: int, values: Floats | None = None) -> Floats:
        """Count the rows of each group, or sum their values: (draws, groups)."""
        subjects = self.counts.shape[1]
        cells = np.bincount(self.subject * groups + group, values, minlength=subjects * groups)
        return self.counts @ cells.reshape(subjects, groups)

    def varies(self, values: Floats) -> Flags:
        """Whether each draw holds two different values. A variance cannot tell: 0.1's mean is inexact."""
        low = np.full(self.counts.shape[1], np.inf)
        high = -low
        np.minimum.at(low, self.subject, values)
        np.maximum.at(high, self.subject, values)
        if not low.min() < high.max():
            return np.zeros(len(self.counts), np.bool_)
        # Most draws hold a value on each side of the middle one, and two products show it.
        middle = np.sort(low)[np.isfinite(low).sum() // 2]
        varies: Flags = (self.counts @ (low <= middle) > 0) & (self.counts @ (high > middle) > 0)
        drawn = self.counts[~varies] > 0
        varies[~varies] = np.where(drawn, low, np.inf).min(axis=1) < np.where(drawn, high, -np.inf).max(
            axis=1
        )
        return varies

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Divides by n. Summed within and between subjects, since E[xy] − E[x]E[y] cancels badly."""
        first_within, first_between = self._deviations(first)
        second_within, second_between = (
            (first_within, first_between) if second is first else self._deviations(second)
        )
        between = np.einsum("ds,ds,ds->d", self._drawn_rows, first_between, second_between)
        return ratio(self.total(first_within * second_within) + between, self.size)

    def variance(self, values: Floats) -> Floats:
        return np.where(self.varies(values), self.covariance(values, values), 0.0)

    def row_counts(self) -> Iterator[Floats]:
        """How often each row was drawn, as (some draws, rows), for what no sum a subject can express."""
        step = max(1, min(CHUNK_CELLS, _CACHED_CELLS) // max(1, len(self.subject)))
        for start in range(0, len(self.counts), step):
            yield self.counts[start : start + step].take(self.subject, axis=1)

    @cached_property
    def _rows(self) -> Floats:
        return self._sums(np.ones(len(self.subject)))

    @cached_property
    def _drawn_rows(self) -> Floats:
        return self.counts * self._rows

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.subject, values, minlength=self.counts.shape[1]), np.float64)

    def _deviations(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row from its subject's mean, and each subject's mean from each draw's."""
        if len(values):
            values = values - np.median(values)  # makes a constant exactly zero
        means = self._sums(values) / np.maximum(self._rows, 1)
        return values - means[self.subject], means - self.mean(values)[:, None]
