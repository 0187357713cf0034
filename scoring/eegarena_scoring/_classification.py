"""Window tasks: a probability for each class of each window."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegarena_scoring import _ranks
from eegarena_scoring._arrays import refuse_truth
from eegarena_scoring._confusion import Confusion
from eegarena_scoring._errors import ScoringError, UndefinedMetricError
from eegarena_scoring._sample import Floats, Sample
from eegarena_scoring._spec import Columns, Measured, Metric, Numbers, Output, TaskSpec
from eegarena_scoring._windows import WindowTask

_OF_LABELS = {
    Metric("balanced_accuracy", "Balanced accuracy"): Confusion.balanced_accuracy,
    Metric("accuracy", "Accuracy"): Confusion.accuracy,
    Metric("cohen_kappa", "Cohen's κ"): Confusion.cohen_kappa,
    Metric("weighted_f1", "Weighted F1"): Confusion.weighted_f1,
}
_METRICS = (*_OF_LABELS, Metric("auroc", "AUROC"))
_OF_SUBJECTS = (
    Metric("subject_balanced_accuracy", "Balanced accuracy by subject"),
    Metric("subject_auroc", "AUROC by subject"),
)


class _Classification(WindowTask):
    _of_a_subject = "balanced_accuracy"

    def to_json(self) -> dict[str, Any]:
        own = {"title": self.title, "classes": list(self.classes), "diagnosis": self.diagnosis}
        return {"kind": "classification", **own}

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

    def _measure_rows(self, sample: Sample, truth: Floats, predicted: Floats) -> Measured:
        labels, classes = truth.astype(np.intp), len(self.classes)
        confusion = Confusion(sample, labels, predicted.argmax(axis=1), classes)
        metrics = {metric.name: of(confusion) for metric, of in _OF_LABELS.items()}
        positives = range(classes) if classes > 2 else [1]
        metrics["auroc"] = np.mean(
            [_ranks.auroc(sample, labels == c, predicted[:, c]) for c in positives], axis=0
        )
        return Measured(metrics, metrics)

    def _measure_group(self, truth: Floats, predicted: Floats) -> Numbers:
        metrics = super()._measure_group(truth, predicted)
        # A patient's windows all have one class, whose recall is then the mean recall.
        return {**metrics, "balanced_accuracy": metrics["accuracy"]} if np.ptp(truth) == 0 else metrics

    def _details(self, truth: Columns, seeds: Sequence[Numbers]) -> dict[str, Any]:
        labels, size = np.asarray(truth["label"]).astype(np.intp), len(self.classes)
        cells = np.concatenate([labels * size + seed["probabilities"].argmax(axis=1) for seed in seeds])
        counts = np.bincount(cells, minlength=size * size).reshape(size, size)
        true, said = counts.sum(axis=1), counts.sum(axis=0)
        classes = [
            {
                "name": name,
                "windows": int(true[c]) // len(seeds),
                "precision": float(counts[c, c] / said[c]) if said[c] else None,
                "recall": float(counts[c, c] / true[c]),
            }
            for c, name in enumerate(self.classes)
        ]
        return {"confusion": counts.tolist(), "classes": classes, **super()._details(truth, seeds)}


def classification_task(
    name: str, classes: Sequence[str], *, title: str | None = None, diagnosis: bool = False
) -> TaskSpec:
    """A task that labels windows, ranked by balanced accuracy. A label is an index into `classes`."""
    if isinstance(classes, str) or len(classes) < 2 or len(set(classes)) < len(classes):
        raise ScoringError(f"{name} needs two or more classes, each named once; it got {classes!r}.")
    metrics = (*_METRICS, *_OF_SUBJECTS) if diagnosis else _METRICS
    return _Classification(
        name=name,
        title=title or name,
        row="window",
        targets=("label",),
        outputs=(Output("probabilities", (len(classes),), probability=True),),
        metrics=metrics,
        metric_weights={metric.name: float(metric.name == "balanced_accuracy") for metric in metrics},
        classes=tuple(classes),
        diagnosis=diagnosis,
    )
