"""A task's metrics, arranged for a table's headings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from eegarena_core.competitions import MetricView


@dataclass(frozen=True)
class MetricGroup:
    """Metrics under one heading, each with the rest of its label."""

    heading: str
    metrics: list[tuple[str, MetricView]]


def grouped(metrics: Sequence[MetricView]) -> list[MetricGroup]:
    """Set "Attention CCC" and "Attention RMSE" under "Attention", if all the labels form such a grid."""
    groups = [
        MetricGroup(heading, [(metric.label.removeprefix(heading).strip(), metric) for metric in run])
        for heading, run in groupby(metrics, lambda metric: metric.label.rpartition(" ")[0])
    ]
    endings = {tuple(label for label, _ in group.metrics) for group in groups}
    if len(groups) > 1 and len(endings) == 1:
        return groups
    return [MetricGroup("", [(metric.label, metric) for metric in metrics])]
