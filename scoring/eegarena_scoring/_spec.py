"""What every task has: outputs to check, metrics to report, and weights that make one score of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena_scoring._arrays import as_floats, first_of
from eegarena_scoring._errors import PredictionError, ScoringError, UndefinedMetricError
from eegarena_scoring._sample import Floats, Sample
from eegarena_scoring._spread import mean_of, spread
from eegarena_scoring._weights import checked, weighted_mean

Columns = Mapping[str, NDArray[Any]]
Numbers = Mapping[str, Floats]

# These terms run from 0 to 1; all others from −1.
_SHARES = ("accuracy", "balanced_accuracy", "weighted_f1", "auroc")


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
    details: dict[str, Any] = field(default_factory=dict)
    """JSON: `confusion`, `classes`, `seeds`, `folds` and `subjects`, each where the task has it."""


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
    unit: str = ""
    diagnosis: bool = False
    """Each subject has one true value, and is also scored once, by the mean of its windows' predictions."""

    def to_json(self) -> dict[str, Any]:
        """The description from which `task_from_json` makes this task again."""
        return {"kind": "built-in", "title": self.title}

    def worst_score(self, *, weights: Mapping[str, float] | None = None) -> float:
        """The score that no prediction can fall below. An entry that lacks the task is given it."""
        if not self.higher_is_better:
            raise ScoringError(f"{self.name} has no worst score: its error has no bound.")
        shares = self._weights(weights)
        floors = {name: 0.0 if name.removeprefix("subject_") in _SHARES else -1.0 for name in shares}
        return weighted_mean(floors, shares)

    def check_truth(self, truth: Columns) -> None:
        """Refuse a truth that is malformed, or that leaves a metric undefined."""
        self._targets(truth)

    def check_predictions(self, predictions: Columns, rows: int) -> None:
        """Refuse an output that is missing, misshapen, not finite, or no probability where one is due."""
        self._seeds(predictions, rows)

    def check_weights(self, weights: Mapping[str, float] | None) -> None:
        """Refuse metric weights that are unknown, negative or all zero."""
        self._weights(weights)

    def score(
        self, truth: Columns, predictions: Columns, *, weights: Mapping[str, float] | None = None
    ) -> TaskScore:
        """Score all rows. `weights` replaces `metric_weights`: a metric that it omits weighs nothing.

        Predictions with a leading axis of seeds get the mean of the seeds' scores. A `fold` column in the
        truth adds each fold's figures to the details.
        """
        seeds, figures = self._score_seeds(truth, predictions, weights, None)
        means = {name: float(mean_of(values)[0]) for name, values in figures.items()}
        if np.isnan(score := means.pop("score")):
            raise UndefinedMetricError(f"The truth of {self.name} varies too little to score against.")
        details = self._details(truth, seeds)
        if len(seeds) > 1:
            details["seeds"] = {name: spread(np.concatenate(values)) for name, values in figures.items()}
        return TaskScore(score, means, details)

    @abstractmethod
    def _check_targets(self, truth: Numbers) -> None:
        """Refuse values that this task's truth cannot hold, and a truth that leaves a metric undefined."""

    @abstractmethod
    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        """Measure checked columns."""

    def _details(self, truth: Columns, seeds: Sequence[Numbers]) -> dict[str, Any]:
        return {}

    def _score_seeds(
        self, truth: Columns, predictions: Columns, weights: Mapping[str, float] | None, sample: Sample | None
    ) -> tuple[list[Numbers], dict[str, list[Floats]]]:
        """Each seed's checked predictions; and of the score and each metric, a value a seed and draw."""
        shares = self._weights(weights)
        targets = self._targets(truth)
        rows = len(targets[self.targets[0]])
        seeds = self._seeds(predictions, rows)
        figures: dict[str, list[Floats]] = {"score": []}
        for seed in seeds:
            metrics, terms = self._measure(sample or Sample.whole(rows), targets, seed)
            # Terms that weigh nothing stay in the sum, so that their NaN still marks an undefined draw.
            total = np.sum([terms[name] * shares.get(name, 0.0) for name in terms], axis=0)
            figures["score"].append(total / sum(shares.get(name, 0.0) for name in terms))
            for metric in self.metrics:
                figures.setdefault(metric.name, []).append(metrics[metric.name])
        return seeds, figures

    def _weights(self, weights: Mapping[str, float] | None) -> dict[str, float]:
        return checked(self.metric_weights if weights is None else weights, self.metric_weights, self.name)

    def _targets(self, truth: Columns) -> Numbers:
        if missing := [name for name in self.targets if name not in truth]:
            raise ScoringError(f"The truth of {self.name} lacks {', '.join(missing)}.")
        targets = {
            name: as_floats(truth[name], f"The truth of {self.name} must hold numbers; {name} holds")
            for name in self.targets
        }
        columns = ("id", "subject", "fold", *self.targets)
        shapes = {name: np.shape(truth[name]) for name in columns if name in truth}
        if len(set(shapes.values())) > 1 or len(shapes[self.targets[0]]) != 1:
            found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise ScoringError(f"The truth of {self.name} must be columns of one length; it has {found}.")
        self._check_targets(targets)
        return targets

    def _seeds(self, predictions: Columns, rows: int) -> list[Numbers]:
        if missing := [output.name for output in self.outputs if output.name not in predictions]:
            came = ", ".join(f"{name!r:.40}" for name in list(predictions)[:10]) or "nothing"
            raise PredictionError(f"{self.name} wants {' and '.join(missing)}; predict returned {came}.")
        arrays = {out.name: self._output(out, predictions[out.name], rows) for out in self.outputs}
        if len({len(array) for array in arrays.values()}) > 1:
            found = ", ".join(f"{name} {len(array)}" for name, array in arrays.items())
            raise PredictionError(f"{self.name} wants as many seeds of each output; there are {found}.")
        return [dict(zip(arrays, seed, strict=True)) for seed in zip(*arrays.values(), strict=True)]

    def _output(self, output: Output, given: object, rows: int) -> Floats:
        """The checked values, with a leading axis of seeds."""
        wants = f"{self.name} wants {output.name}"
        values = as_floats(given, f"{wants} as numbers; predict returned", PredictionError)
        shape = (rows, *output.shape)
        if values.shape != shape and not (values.shape[1:] == shape and len(values)):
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
        return values[None] if values.shape == shape else values
