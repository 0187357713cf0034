"""Each metric as a function of the truth and the predictions: two sequences of one length."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegarena_scoring import _ranks, _regression
from eegarena_scoring._arrays import as_floats, check_true_numbers, first_of, refuse_truth
from eegarena_scoring._confusion import Confusion
from eegarena_scoring._errors import PredictionError, ScoringError, UndefinedMetricError
from eegarena_scoring._sample import Floats, Sample


def mae(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Mean absolute error, in the unit of the truth."""
    return _of_numbers("MAE", _regression.mae, truth, predicted)


def rmse(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Root mean squared error, in the unit of the truth."""
    return _of_numbers("RMSE", _regression.rmse, truth, predicted)


def r2(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Coefficient of determination: 1 − mean squared error / variance of the truth."""
    return _of_numbers("R²", _regression.r2, truth, predicted)


def ccc(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Lin's concordance correlation coefficient, with variances that divide by n."""
    return _of_numbers("CCC", _regression.ccc, truth, predicted)


def spearman(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Rank correlation. Ties get their average rank, and a constant prediction scores 0."""
    return _of_numbers("Spearman", _ranks.spearman, truth, predicted)


def auroc(truth: ArrayLike, predicted: ArrayLike) -> float:
    """The chance that a row whose truth is 1 is scored above one whose truth is 0; a tie counts half."""
    true, scores = _numbers(truth, predicted)
    refuse_truth("value", true, ~np.isin(true, (0, 1)), "must be 0 or 1 for AUROC.")
    return _defined("AUROC", _ranks.auroc(Sample.whole(len(true)), true == 1, scores))


def accuracy(truth: ArrayLike, predicted: ArrayLike) -> float:
    """The share of labels that are right."""
    return _defined("Accuracy", _confusion(truth, predicted).accuracy())


def balanced_accuracy(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Mean recall of the predicted labels, over the classes that the truth holds."""
    return _defined("Balanced accuracy", _confusion(truth, predicted).balanced_accuracy())


def cohen_kappa(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Agreement of the labels beyond what their frequencies give by chance."""
    return _defined("Cohen's kappa", _confusion(truth, predicted).cohen_kappa())


def weighted_f1(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Each class's F1, weighted by its share of the truth."""
    return _defined("Weighted F1", _confusion(truth, predicted).weighted_f1())


def _of_numbers(
    label: str, metric: Callable[[Sample, Floats, Floats], Floats], truth: ArrayLike, predicted: ArrayLike
) -> float:
    true, said = _numbers(truth, predicted)
    return _defined(label, metric(Sample.whole(len(true)), true, said))


def _numbers(truth: ArrayLike, predicted: ArrayLike) -> tuple[Floats, Floats]:
    true = as_floats(truth, "truth must hold numbers; it holds")
    said = as_floats(predicted, "predicted must hold numbers; it holds", PredictionError)
    _check_shapes(true, said)
    check_true_numbers("value", true)
    if (bad := ~np.isfinite(said)).any():
        raise PredictionError(f"predicted must be finite; it is {first_of(said, bad)}.")
    return true, said


def _confusion(truth: ArrayLike, predicted: ArrayLike) -> Confusion:
    true, said = _labels("truth", truth, ScoringError), _labels("predicted", predicted, PredictionError)
    _check_shapes(true, said)
    if (true.dtype.kind == "U") != (said.dtype.kind == "U"):
        raise PredictionError("truth and predicted must both hold class names, or both class numbers.")
    classes, codes = np.unique(np.concatenate([true, said]), return_inverse=True)
    return Confusion(Sample.whole(len(true)), codes[: len(true)], codes[len(true) :], len(classes))


def _labels(name: str, values: ArrayLike, error: type[ScoringError]) -> NDArray[Any]:
    cells = np.asarray(values, dtype=object)
    if cells.size and all(isinstance(cell, str) for cell in cells.flat):
        return cells.astype(str)
    numbers = as_floats(values, f"{name} must hold class names or class numbers alone; it holds", error)
    if numbers.ndim and (bad := ~np.isfinite(numbers) | (numbers != np.round(numbers))).any():
        raise error(f"{name} must hold class labels, not probabilities; it is {first_of(numbers, bad)}.")
    return numbers


def _check_shapes(truth: NDArray[Any], predicted: NDArray[Any]) -> None:
    if truth.ndim != 1:
        raise ScoringError(f"truth must have one dimension; its shape is {truth.shape}.")
    if predicted.shape != truth.shape:
        raise PredictionError(f"predicted must have truth's shape, {truth.shape}; it has {predicted.shape}.")
    if not len(truth):
        raise UndefinedMetricError("No metric is defined on an empty truth.")


def _defined(label: str, values: Floats) -> float:
    if np.isnan(values[0]):
        raise UndefinedMetricError(f"{label} is undefined: it needs two different values in the truth.")
    return float(values[0])
