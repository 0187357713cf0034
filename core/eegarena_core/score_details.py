"""A task's result, and what lies behind its score. A sealed phase shows the score and metrics alone."""

from collections.abc import Mapping
from operator import not_
from typing import Any

from pydantic import Field
from typing_extensions import TypedDict  # Before Python 3.12, pydantic takes no other.

from eegarena_core.competitions import ProtocolView
from eegarena_core.views import View


class Spread(TypedDict):
    """A figure of each seed, fold or subject; null where it is undefined."""

    values: list[float | None]
    mean: float | None
    deviation: float | None


class ClassFigures(TypedDict):
    name: str
    windows: int
    precision: float | None
    recall: float


class Details(TypedDict, total=False):
    """`confusion` has a row for each true class, summed over seeds. The spreads are by metric."""

    confusion: list[list[int]]
    classes: list[ClassFigures]
    seeds: dict[str, Spread]
    folds: dict[str, Spread]
    subjects: dict[str, Spread]


class TaskScoreView(View):
    """As `eegarena evaluate` gives it: `protocol` and `details` are absent where there are none."""

    score: float
    metrics: dict[str, float]
    protocol: ProtocolView | None = Field(default=None, exclude_if=not_)
    details: Details = Field(default=Details(), exclude_if=not_)


def views(scores: Mapping[str, Any] | None, *, detailed: bool) -> dict[str, TaskScoreView]:
    return {
        name: TaskScoreView.model_validate(result if detailed else {**result, "details": {}})
        for name, result in (scores or {}).items()
    }
