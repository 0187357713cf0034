"""What every task has: outputs to check, metrics to report, and weights that make one score of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena_scoring._arrays import as_floats, first_of
from eegarena_scoring._errors import PredictionError, ScoringError, UndefinedMetricError
from eegarena_scoring._sample import Floats, Sample
from eegarena_scoring._weights import checked

Columns = Mapping[str, NDArray[Any]]
Numbers = Mapping[str, Floats]


@dataclass(frozen=True)
class Output:
    """One array that a model returns. `shape` is that of one row."""

    name: str
    shape: tuple[int, ...] = ()
    probability: bool = False


@dataclass(frozen=True)
class Metric:
    """A raw metric, and how a board shows it."""

    name: str
    label: str
    unit: str = ""
    higher_is_better: bool = True
    digits: int = 3


@dataclass(frozen=True)
class TaskScore:
    score: float
    metrics: dict[str, float]


class Measured(NamedTuple):
    """A value a draw: of each raw metric, and of each term that a weight can name."""

    metrics: Numbers
    terms: Numbers


@dataclass(frozen=True, kw_only=True)
class TaskSpec(ABC):
    """A task's outputs and how they are scored. Truth and predictions are columns in the same row order."""

    name: str
    title: str
    row: Literal["trial", "subject", "window"]
    targets: tuple[str, ...]
    outputs: tuple[Output, ...]
    metrics: tuple[Metric, ...]
    metric_weights: Mapping[str, float]
    weight: float = 1.0
    classes: tuple[str, ...] = ()
    higher_is_better: bool = True

    def check_truth(self, truth: Columns) -> None:
        """Refuse a truth that is malformed, or that leaves a metric undefined."""
        self._targets(truth)

    def check_predictions(self, predictions: Columns, rows: int) -> None:
        """Refuse an output that is missing, misshapen, not finite, or no probability where one is due."""
        self._outputs(predictions, rows)

    def check_weights(self, weights: Mapping[str, float] | None) -> None:
        """Refuse metric weights that are unknown, negative or all zero."""
        self._weights(weights)

    def score(
        self, truth: Columns, predictions: Columns, *, weights: Mapping[str, float] | None = None
    ) -> TaskScore:
        """Score all rows. `weights` replaces `metric_weights`: a metric that it omits weighs nothing."""
        scores, metrics = self._score_draws(truth, predictions, weights, None)
        values = {metric.name: float(metrics[metric.name][0]) for metric in self.metrics}
        if np.isnan(scores[0]):
            raise UndefinedMetricError(f"The truth of {self.name} varies too little to score against.")
        return TaskScore(float(scores[0]), values)

    @abstractmethod
    def _check_targets(self, truth: Numbers) -> None:
        """Refuse values that this task's truth cannot hold, and a truth that leaves a metric undefined."""

    @abstractmethod
    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        """Measure checked columns."""

    def _score_draws(
        self, truth: Columns, predictions: Columns, weights: Mapping[str, float] | None, sample: Sample | None
    ) -> tuple[Floats, Numbers]:
        shares = self._weights(weights)
        targets = self._targets(truth)
        rows = len(targets[self.targets[0]])
        metrics, terms = self._measure(
            sample or Sample.whole(rows), targets, self._outputs(predictions, rows)
        )
        # Terms that weigh nothing stay in the sum, so that their NaN still marks an undefined draw.
        total = np.sum([terms[name] * shares.get(name, 0.0) for name in terms], axis=0)
        return total / sum(shares.get(name, 0.0) for name in terms), metrics

    def _weights(self, weights: Mapping[str, float] | None) -> dict[str, float]:
        return checked(self.metric_weights if weights is None else weights, self.metric_weights, self.name)

    def _targets(self, truth: Columns) -> Numbers:
        if missing := [name for name in self.targets if name not in truth]:
            raise ScoringError(f"The truth of {self.name} lacks {', '.join(missing)}.")
        targets = {
            name: as_floats(truth[name], f"The truth of {self.name} must hold numbers; {name} holds")
            for name in self.targets
        }
        shapes = {name: np.shape(truth[name]) for name in ("id", "subject", *self.targets) if name in truth}
        if len(set(shapes.values())) > 1 or len(shapes[self.targets[0]]) != 1:
            found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise ScoringError(f"The truth of {self.name} must be columns of one length; it has {found}.")
        self._check_targets(targets)
        return targets

    def _outputs(self, predictions: Columns, rows: int) -> Numbers:
        if missing := [output.name for output in self.outputs if output.name not in predictions]:
            came = ", ".join(f"{name!r:.40}" for name in list(predictions)[:10]) or "nothing"
            raise PredictionError(f"{self.name} wants {' and '.join(missing)}; predict returned {came}.")
        return {output.name: self._output(output, predictions[output.name], rows) for output in self.outputs}

    def _output(self, output: Output, given: object, rows: int) -> Floats:
        wants = f"{self.name} wants {output.name}"
        values = as_floats(given, f"{wants} as numbers; predict returned", PredictionError)
        shape = (rows, *output.shape)
        if values.shape != shape:
            each = (
                f"one row a {self.row} and one column a class" if output.shape else f"one value a {self.row}"
            )
            raise PredictionError(f"{wants} of shape {shape}, {each}; predict returned {values.shape}.")
        if (bad := ~np.isfinite(values)).any():
            raise PredictionError(
                f"{wants} to be finite for every {self.row}; predict returned {first_of(values, bad)}."
            )
        if output.probability and (bad := (values < 0) | (values > 1)).any():
            raise PredictionError(
                f"{wants} between 0 and 1; predict returned {first_of(values, bad)}. "
                "If these are logits, apply a sigmoid or softmax."
            )
        return values
