"""The challenge as it ran in 2025: one number a window, scored by RMSE / std(truth)."""

import numpy as np

from eegarena_scoring import _regression
from eegarena_scoring._arrays import check_true_numbers, has_spread
from eegarena_scoring._errors import UndefinedMetricError
from eegarena_scoring._sample import Sample, ratio
from eegarena_scoring._spec import Measured, Metric, Numbers, Output, TaskSpec


class _WindowRegression(TaskSpec):
    def _check_targets(self, truth: Numbers) -> None:
        ((target, values),) = truth.items()
        check_true_numbers(target, values)
        if not has_spread(values):
            raise UndefinedMetricError(
                f"{self.name} divides by the spread of {target}; the truth has no two different values among "
                f"its {len(values):,} windows. Add subjects."
            )

    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        ((target, values),) = truth.items()
        error = _regression.rmse(sample, values, predictions[target])
        terms = {"nrmse": ratio(error, np.sqrt(sample.variance(values)))}
        return Measured({**terms, "rmse": error}, terms)


def _task(name: str, title: str, target: str, unit: str, weight: float) -> TaskSpec:
    return _WindowRegression(
        name=name,
        title=title,
        row="window",
        targets=(target,),
        outputs=(Output(target),),
        metrics=(
            Metric("nrmse", "RMSE / SD", higher_is_better=False),
            Metric("rmse", "RMSE", unit, higher_is_better=False),
        ),
        metric_weights={"nrmse": 1.0},
        weight=weight,
        higher_is_better=False,
    )


EEG2025 = (
    _task("eeg2025-rt", "Challenge 1: response time", "response_time", "s", 0.3),
    _task("eeg2025-externalizing", "Challenge 2: externalizing", "externalizing", "", 0.7),
)
