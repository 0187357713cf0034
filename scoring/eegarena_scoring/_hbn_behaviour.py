"""Challenge 1: each trial's response time and success."""

import numpy as np

from eegarena_scoring import _ranks, _regression
from eegarena_scoring._arrays import check_true_numbers, has_spread, refuse_truth
from eegarena_scoring._confusion import Confusion
from eegarena_scoring._errors import UndefinedMetricError
from eegarena_scoring._sample import Sample
from eegarena_scoring._spec import Measured, Metric, Numbers, Output, TaskSpec


class _Behaviour(TaskSpec):
    def _check_targets(self, truth: Numbers) -> None:
        times, success = truth["response_time"], truth["success"]
        answered = ~np.isnan(times)
        check_true_numbers("response_time", times, missing=True)
        refuse_truth("success", success, ~np.isin(success, (0, 1)), "must be 1 for a hit or 0 for a failure.")
        refuse_truth(
            "success",
            success,
            ~answered & (success == 1),
            "marks a hit on a trial with no response_time. Give the time, or 0: unanswered trials fail.",
        )
        if not has_spread(times[answered]):
            raise UndefinedMetricError(
                f"{self.name} needs two different response times for R²; the truth has no such pair among "
                f"its {answered.sum():,} answered trials. Add subjects."
            )
        if success.min() == success.max():
            raise UndefinedMetricError(
                f"{self.name} needs both hits and failures for AUROC and balanced accuracy; the truth has "
                f"{int(success.sum()):,} hits in {len(success):,} trials. Add subjects."
            )

    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        keep = ~np.isnan(truth["response_time"])
        answered, times = sample.only(keep), truth["response_time"][keep]
        error = _regression.mae(answered, times, predictions["response_time"][keep])
        r2 = _regression.r2(answered, times, predictions["response_time"][keep])
        hit, chance = truth["success"] == 1, predictions["success"]
        confusion = Confusion(sample, hit.astype(np.intp), (chance >= 0.5).astype(np.intp), 2)
        success = {
            "auroc": _ranks.auroc(sample, hit, chance),
            "balanced_accuracy": confusion.balanced_accuracy(),
        }
        mae_skill = _regression.skill(error, _regression.median_deviation(answered, times))
        return Measured(
            metrics={"mae_ms": 1000 * error, "r2": r2, **success},
            terms={"mae": mae_skill, "r2": np.maximum(-1, r2), **success},
        )


HBN_BEHAVIOUR = _Behaviour(
    name="hbn-behaviour",
    title="Challenge 1: behaviour",
    row="trial",
    targets=("response_time", "success"),
    outputs=(Output("response_time"), Output("success", probability=True)),
    metrics=(
        Metric("mae_ms", "MAE", "ms", higher_is_better=False, digits=1),
        Metric("r2", "R²"),
        Metric("auroc", "AUROC"),
        Metric("balanced_accuracy", "Balanced accuracy"),
    ),
    metric_weights={"mae": 0.4, "r2": 0.2, "auroc": 0.3, "balanced_accuracy": 0.1},
    weight=0.4,
)
