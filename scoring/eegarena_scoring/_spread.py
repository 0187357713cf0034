"""Means and deviations over seeds, folds or subjects. Finite figures give finite results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegarena_scoring._sample import Floats


def mean_of(arrays: Sequence[Floats]) -> Floats:
    values = np.array(arrays)
    with np.errstate(over="ignore"):
        mean: Floats = np.clip((values / len(values)).sum(axis=0), values.min(axis=0), values.max(axis=0))
    return mean


def spread(values: Floats) -> dict[str, Any]:
    """The figures, None where undefined, with the mean and the sample deviation of the others."""
    known = values[~np.isnan(values)]
    scale = max(1.0, np.abs(known).max(initial=0))
    return {
        "values": [None if np.isnan(value) else float(value) for value in values],
        "mean": float((known / scale).mean() * scale) if len(known) else None,
        "deviation": float((known / scale).std(ddof=1) * scale) if len(known) > 1 else None,
    }
