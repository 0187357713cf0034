"""What the tasks that describe themselves share: figures by seed, fold and subject, and diagnoses."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from eegarena_scoring._errors import ScoringError
from eegarena_scoring._sample import Floats, Indices, Sample
from eegarena_scoring._spec import Columns, Measured, Numbers, TaskSpec
from eegarena_scoring._spread import mean_of, spread


class WindowTask(TaskSpec):
    _of_a_subject: ClassVar[str]
    """The metric that is defined on any one subject."""

    @abstractmethod
    def _measure_rows(self, sample: Sample, truth: Floats, predicted: Floats) -> Measured:
        """Measure windows, or subjects."""

    def _measure_group(self, truth: Floats, predicted: Floats) -> Numbers:
        """The metrics of one fold or subject alone; NaN where they are undefined."""
        return self._measure_rows(Sample.whole(len(truth)), truth, predicted).metrics

    def _targets(self, truth: Columns) -> Numbers:
        targets = super()._targets(truth)
        if not self.diagnosis:
            return targets
        if "subject" not in truth:
            raise ScoringError(f"The truth of {self.name} lacks subject, which a diagnosis is scored by.")
        names, first, subject = np.unique(truth["subject"], return_index=True, return_inverse=True)
        values = targets[self.targets[0]]
        if (mixed := values != values[first][subject]).any():
            raise ScoringError(
                f"{self.name} is a diagnosis, so a subject has one {self.targets[0]}; "
                f"{names[subject[mixed.argmax()]]} has several."
            )
        return {**targets, "subject": subject.astype(np.float64)}

    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        true, said = truth[self.targets[0]], predictions[self.outputs[0].name]
        windows = self._measure_rows(sample, true, said)
        if not self.diagnosis:
            return windows
        subjects = _groups(truth["subject"])
        first = np.array([rows[0] for rows in subjects])
        # Summed in order of size, so that a tie does not hang on the order of the windows.
        with np.errstate(over="ignore"):  # The metrics cap what is too large.
            means = np.array([np.sort(said[rows] / len(rows), axis=0).sum(axis=0) for rows in subjects])
        each = self._measure_rows(Sample(sample.subject[first], sample.counts), true[first], means)
        return Measured(
            {**windows.metrics, **{f"subject_{name}": value for name, value in each.metrics.items()}},
            {
                **windows.terms,
                **{f"subject_{n}": v for n, v in each.terms.items() if f"subject_{n}" in self.metric_weights},
            },
        )

    def _details(self, truth: Columns, seeds: Sequence[Numbers]) -> dict[str, Any]:
        true = np.asarray(truth[self.targets[0]], np.float64)
        said = [seed[self.outputs[0].name] for seed in seeds]
        details = {}
        if "fold" in truth and len(folds := _groups(truth["fold"])) > 1:
            figures = self._by_group(folds, true, said)
            details["folds"] = {name: spread(values) for name, values in figures.items()}
        if "subject" in truth:
            figures = self._by_group(_groups(truth["subject"]), true, said)
            details["subjects"] = {self._of_a_subject: spread(np.sort(figures[self._of_a_subject]))}
        return details

    def _by_group(self, groups: Sequence[Indices], true: Floats, said: Sequence[Floats]) -> Numbers:
        each = [[self._measure_group(true[rows], seed[rows]) for seed in said] for rows in groups]
        return {
            name: np.array([mean_of([seed[name] for seed in group])[0] for group in each])
            for name in each[0][0]
        }


def _groups(column: Any) -> list[Indices]:
    """The rows of each distinct value, in the values' order."""
    codes = np.unique(column, return_inverse=True)[1]
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
