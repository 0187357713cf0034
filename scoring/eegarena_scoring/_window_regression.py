"""Window tasks: a number for each window."""

from dataclasses import replace
from typing import Any

import numpy as np

from eegarena_scoring import _ranks, _regression
from eegarena_scoring._arrays import check_true_numbers, has_spread
from eegarena_scoring._errors import UndefinedMetricError
from eegarena_scoring._sample import Floats, Sample
from eegarena_scoring._spec import Measured, Metric, Numbers, Output, TaskSpec
from eegarena_scoring._windows import WindowTask


class _Regression(WindowTask):
    _of_a_subject = "mae"

    def to_json(self) -> dict[str, Any]:
        return {"kind": "regression", "title": self.title, "unit": self.unit, "diagnosis": self.diagnosis}

    def _check_targets(self, truth: Numbers) -> None:
        values = truth["value"]
        check_true_numbers("value", values)
        if not has_spread(values):
            raise UndefinedMetricError(
                f"{self.name} needs two different values for R²; the truth has no such pair among its "
                f"{len(values):,} windows. Add subjects."
            )

    def _measure_rows(self, sample: Sample, truth: Floats, predicted: Floats) -> Measured:
        metrics = {
            "r2": _regression.r2(sample, truth, predicted),
            "mae": _regression.mae(sample, truth, predicted),
            "rmse": _regression.rmse(sample, truth, predicted),
            "ccc": _regression.ccc(sample, truth, predicted),
            "spearman": _ranks.spearman(sample, truth, predicted),
        }
        errors = {
            "r2": np.maximum(-1, metrics["r2"]),
            "mae": _regression.skill(metrics["mae"], _regression.median_deviation(sample, truth)),
            "rmse": _regression.skill(metrics["rmse"], np.sqrt(sample.variance(truth))),
        }
        return Measured(metrics, metrics | errors)


def regression_task(
    name: str, *, title: str | None = None, unit: str = "", diagnosis: bool = False
) -> TaskSpec:
    """A task that gives each window a `value`, ranked by R², which stops at −1."""
    metrics = [
        Metric("r2", "R²"),
        Metric("mae", "MAE", unit, higher_is_better=False),
        Metric("rmse", "RMSE", unit, higher_is_better=False),
        Metric("ccc", "CCC"),
        Metric("spearman", "Spearman"),
    ]
    if diagnosis:
        metrics += [replace(m, name=f"subject_{m.name}", label=f"{m.label} by subject") for m in metrics[:2]]
    return _Regression(
        name=name,
        title=title or name,
        row="window",
        targets=("value",),
        outputs=(Output("value"),),
        metrics=tuple(metrics),
        metric_weights={metric.name: float(metric.name == "r2") for metric in metrics},
        unit=unit,
        diagnosis=diagnosis,
    )
