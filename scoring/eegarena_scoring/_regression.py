"""Metrics of a predicted number, a value a draw."""

import math

import numpy as np

from eegarena_scoring._sample import Floats, Sample, ratio

# Squares of anything larger could overflow, and a board needs a finite number.
LARGEST = 1e100


def mae(sample: Sample, truth: Floats, predicted: Floats) -> Floats:
    return sample.mean(np.abs(_capped(predicted) - truth))


def rmse(sample: Sample, truth: Floats, predicted: Floats) -> Floats:
    return np.sqrt(_mse(sample, truth, predicted))


def r2(sample: Sample, truth: Floats, predicted: Floats) -> Floats:
    return 1 - ratio(_mse(sample, truth, predicted), sample.variance(truth))


def ccc(sample: Sample, truth: Floats, predicted: Floats) -> Floats:
    predicted = _capped(predicted)
    spread = sample.variance(truth)
    covariance = np.where(sample.varies(predicted), sample.covariance(truth, predicted), 0.0)
    scale = spread + sample.variance(predicted) + sample.mean(predicted - truth) ** 2
    return np.where(spread > 0, np.clip(ratio(2 * covariance, scale), -1, 1), np.nan)


def skill(error: Floats, of_best_constant: Floats) -> Floats:
    """1 for no error, 0 for the best constant's, and never below −1."""
    return np.maximum(-1, 1 - ratio(error, of_best_constant))


def median_deviation(sample: Sample, values: Floats) -> Floats:
    """mean|y − median(y)|, which is the upper half's sum less the lower half's, over n.

    The sorted rows are cut into √n blocks, so a draw walks only the block that holds its median.
    """
    if not len(values):
        return np.full(len(sample.counts), np.nan)
    order = np.argsort(values)
    ordered = Sample(sample.subject[order], sample.counts)
    centred = values[order] - values[order[len(order) // 2]]
    width = math.isqrt(len(order)) + 1
    block = np.arange(len(order)) // width
    sizes, sums = ordered.tally(block, width), ordered.tally(block, width, centred)

    half = sample.size[:, None] / 2
    below = sizes.cumsum(axis=1) < half
    rows = np.minimum(below.sum(axis=1)[:, None] * width + np.arange(width), len(order) - 1)
    counts = np.take_along_axis(sample.counts, ordered.subject[rows], axis=1)
    before = (sizes * below).sum(axis=1)[:, None] + counts.cumsum(axis=1) - counts
    lower = (sums * below).sum(axis=1) + (np.clip(half - before, 0, counts) * centred[rows]).sum(axis=1)
    return np.where(sample.varies(values), ratio(sums.sum(axis=1) - 2 * lower, sample.size), np.nan)


def _mse(sample: Sample, truth: Floats, predicted: Floats) -> Floats:
    return sample.mean((_capped(predicted) - truth) ** 2)


def _capped(predicted: Floats) -> Floats:
    return np.clip(predicted, -LARGEST, LARGEST)
