"""Metrics of a predicted class, a value a draw."""

import numpy as np

from eegarena_scoring._sample import Floats, Indices, Sample, ratio


class Confusion:
    """The margins and the diagonal of each draw's confusion matrix."""

    def __init__(self, sample: Sample, truth: Indices, predicted: Indices, classes: int) -> None:
        self._size = sample.size
        self._true = sample.tally(truth, classes)
        self._said = sample.tally(predicted, classes)
        self._right = sample.tally(truth, classes, (truth == predicted).astype(np.float64))
        self._present = np.unique(truth)

    def accuracy(self) -> Floats:
        return ratio(self._right.sum(axis=1), self._size)

    def balanced_accuracy(self) -> Floats:
        """Mean recall over the truth's classes. Undefined with one class, or in a draw that lacks one."""
        if len(self._present) < 2:
            return np.full(len(self._size), np.nan)
        recall: Floats = ratio(self._right, self._true)[:, self._present].mean(axis=1)
        return recall

    def cohen_kappa(self) -> Floats:
        chance = (self._true * self._said).sum(axis=1)
        kappa = ratio(self._size * self._right.sum(axis=1) - chance, self._size**2 - chance)
        return np.where((self._true > 0).sum(axis=1) > 1, kappa, np.nan)

    def weighted_f1(self) -> Floats:
        f1 = 2 * self._right / np.maximum(self._true + self._said, 1)
        return ratio((f1 * self._true).sum(axis=1), self._size)
