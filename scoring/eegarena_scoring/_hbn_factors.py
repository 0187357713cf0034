"""Challenge 2: each subject's four psychopathology factors."""

import numpy as np

from eegarena_scoring import _ranks, _regression
from eegarena_scoring._arrays import check_true_numbers, has_spread
from eegarena_scoring._errors import UndefinedMetricError
from eegarena_scoring._sample import Floats, Sample
from eegarena_scoring._spec import Measured, Metric, Numbers, Output, TaskSpec

_FACTORS = {
    "p_factor": "p-factor",
    "attention": "Attention",
    "internalizing": "Internalizing",
    "externalizing": "Externalizing",
}
_METRICS = {
    Metric("ccc", "CCC"): _regression.ccc,
    Metric("rmse", "RMSE", higher_is_better=False): _regression.rmse,
    Metric("spearman", "Spearman"): _ranks.spearman,
}


class _Factors(TaskSpec):
    def _check_targets(self, truth: Numbers) -> None:
        for factor, values in truth.items():
            check_true_numbers(factor, values)
            if not has_spread(values):
                raise UndefinedMetricError(
                    f"{self.name} needs two different values of {factor} for CCC and Spearman; the truth "
                    f"has no such pair among its {len(values):,} subjects. Add subjects."
                )

    def _measure(self, sample: Sample, truth: Numbers, predictions: Numbers) -> Measured:
        metrics: dict[str, Floats] = {}
        terms = []
        for factor, values in truth.items():
            raw = {metric.name: of(sample, values, predictions[factor]) for metric, of in _METRICS.items()}
            metrics |= {f"{factor}_{name}": value for name, value in raw.items()}
            terms.append(raw | {"rmse": _regression.skill(raw["rmse"], np.sqrt(sample.variance(values)))})
        means = {name: np.mean([term[name] for term in terms], axis=0) for name in self.metric_weights}
        return Measured(metrics, means)


HBN_FACTORS = _Factors(
    name="hbn-factors",
    title="Challenge 2: factors",
    row="subject",
    targets=tuple(_FACTORS),
    outputs=tuple(Output(factor) for factor in _FACTORS),
    metrics=tuple(
        Metric(f"{factor}_{metric.name}", f"{label} {metric.label}", higher_is_better=metric.higher_is_better)
        for factor, label in _FACTORS.items()
        for metric in _METRICS
    ),
    metric_weights={"ccc": 0.5, "rmse": 0.3, "spearman": 0.2},
    weight=0.6,
)
