"""xDAWN's spatial filters, from windows that may be larger than memory and of less than full rank."""

import numpy as np
from pyriemann.spatialfilters import Xdawn

from eegarena import LabelledWindows
from eegarena_baselines.classical import Floats

_WINDOWS_AT_ONCE = 256
# Far above the rounding of float32 samples, and far below any real source.
_LEAST_VARIANCE = 1e-10


def principal_axes(covariance: Floats) -> Floats:
    """A row an axis, strongest first. An average reference or a flat channel leaves fewer than channels."""
    variances, axes = np.linalg.eigh(covariance)
    kept: Floats = axes.T[variances > _LEAST_VARIANCE * variances[-1]][::-1]
    if not len(kept):
        raise ValueError("Every training window is flat, so there is nothing to learn from")
    return kept


def moments(*sets: LabelledWindows) -> tuple[Floats, Floats]:
    """The mean window of each class that occurs, and the covariance of all samples."""
    classes, counts = np.unique(np.concatenate([part.labels for part in sets]), return_counts=True)
    _, channels, times = sets[0].windows.shape
    sums, products = np.zeros((len(classes), channels, times)), np.zeros((channels, channels))
    for part in sets:
        for start in range(0, len(part.labels), _WINDOWS_AT_ONCE):
            rows = slice(start, start + _WINDOWS_AT_ONCE)
            windows = part.windows[rows].astype(float)
            sums += np.tensordot(part.labels[rows] == classes[:, None], windows, 1)
            products += np.tensordot(windows, windows, ((0, 2), (0, 2)))
    samples = counts.sum() * times
    mean = sums.sum(axis=(0, 2)) / samples
    return sums / counts[:, None, None], products / samples - np.outer(mean, mean)


def xdawn_filters(evoked: Floats, covariance: Floats, count: int) -> Floats:
    """(classes, filters, channels): `count` filters a class, or as many as the signal's rank."""
    axes = principal_axes(covariance)
    xdawn = Xdawn(min(count, len(axes)), estimator=_covariance, baseline_cov=axes @ covariance @ axes.T)
    filters: Floats = xdawn.fit(axes @ evoked, np.arange(len(evoked))).filters_ @ axes
    return filters.reshape(len(evoked), -1, len(covariance))


def _covariance(signal: Floats) -> Floats:
    return np.atleast_2d(np.cov(signal, bias=True))
