"""Permutation tests that together raise a false alarm in at most one clean audit of a hundred."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._audit._findings import Finding

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

ALPHA = 0.01
# A test ends once this many permutations do as well as the data (Besag and Clifford), so clean data is quick.
_AS_GOOD = 4


@dataclass(frozen=True)
class Suspicion:
    """`finding` holds if `statistic` is larger on the rows in order than on rows shuffled within `groups`."""

    finding: Finding
    statistic: Callable[[Rows], float]
    groups: Rows
    """Never falling."""


def confirmed(suspicions: Sequence[Suspicion], tests: int) -> Iterator[Finding]:
    """Bonferroni's correction for `tests`, which counts those too that were not worth running."""
    draws = math.ceil(_AS_GOOD * tests / ALPHA) - 1
    for suspicion in suspicions:
        random, groups = np.random.default_rng(0), suspicion.groups
        observed, as_good = suspicion.statistic(np.arange(len(groups))), 0
        for _ in range(draws):
            as_good += suspicion.statistic(np.argsort(groups + random.random(len(groups)))) >= observed - 1e-9
            if as_good == _AS_GOOD:
                break
        else:
            yield replace(suspicion.finding, p_value=tests * (as_good + 1) / (draws + 1))


def unit_columns(table: Floats) -> Floats:
    """Columns of length 1, whose products are correlations if they are centred. A constant one is 0."""
    lengths = np.linalg.norm(table, axis=0)
    return np.asarray(table / np.where(lengths > 1e-9, lengths, np.inf))
