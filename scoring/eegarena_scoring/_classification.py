"""Window tasks: a probability for each class of each window."""

from collections.abc import Sequence

import numpy as np

from eegarena_scoring import _ranks
from eegarena_scoring._arrays import refuse_truth
from eegarena_scoring._confusion import Confusion
from eegarena_scoring._errors import ScoringError, UndefinedMetricError
from eegarena_scoring._sample import Sample
from eegarena_scoring._spec import Measured, Metric, Numbers, Output, TaskSpec

_OF_LABELS = {
    Metric("balanced_accuracy", "Balanced accuracy"): Confusion.balanced_accuracy,
    Metric("accuracy", "Accuracy"): Confusion.accuracy,
    Metric("cohen_kappa", "Cohen's κ"): Confusion.cohen_kappa,
    Metric("weighted_f1", "Weighted F1"): Confusion.weighted_f1,
}
_METRICS = (*_OF_LABELS, Metric("auroc", "AUROC"))


class _Classification(TaskSpec):
    def _check_targets(self, truth: Numbers) -> None:
        labels = truth["label"]
        allowed = ", ".join(f"{name} ({index})" for index, name in enumerate(self.classes))
        unknown = ~np.isin(labels, np.arange(len(self.classes)))
        refuse_truth("label", labels, unknown, f"is not a class of {self.name}. Use one of: {allowed}.")
        if absent := [name for index, name in enumerate(self.classes) if index not in labels]:
            raise UndefinedMetricError(
                f"{self.name} needs every class for balanced accuracy and AUROC; the truth has no window of "
                f"{', '.join(absent)}. Add subjects."
            )

    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        labels, chances = truth["label"].astype(np.intp), predictions["probabilities"]
        classes = len(self.classes)
        confusion = Confusion(sample, labels, chances.argmax(axis=1), classes)
        metrics = {metric.name: of(confusion) for metric, of in _OF_LABELS.items()}
        positives = range(classes) if classes > 2 else [1]
        metrics["auroc"] = np.mean(
            [_ranks.auroc(sample, labels == c, chances[:, c]) for c in positives], axis=0
        )
        return Measured(metrics, metrics)


def classification_task(name: str, classes: Sequence[str], *, title: str | None = None) -> TaskSpec:
    """A task that labels windows, ranked by balanced accuracy. A label is an index into `classes`."""
    if isinstance(classes, str) or len(classes) < 2 or len(set(classes)) < len(classes):
        raise ScoringError(f"{name} needs two or more classes, each named once; it got {classes!r}.")
    return _Classification(
        name=name,
        title=title or name,
        row="window",
        targets=("label",),
        outputs=(Output("probabilities", (len(classes),), probability=True),),
        metrics=_METRICS,
        metric_weights={metric.name: float(metric.name == "balanced_accuracy") for metric in _METRICS},
        classes=tuple(classes),
    )
