"""Weights, of a task's metrics and of a competition's tasks. Only their proportions matter."""

import math
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real

from eegarena_scoring._errors import ScoringError


@dataclass(frozen=True)
class TaskWeights:
    """A task's share of the overall score, and its metrics' weights where they replace the task's own."""

    weight: float
    metrics: Mapping[str, float] | None = None


def overall(scores: Mapping[str, float], weights: Mapping[str, float]) -> float:
    """The weighted mean of the tasks' scores. Both mappings must name the same tasks."""
    for name, score in scores.items():
        if name not in weights:
            raise ScoringError(f"The task {name} has a score but no weight. Give it one; 0 leaves it out.")
        if not math.isfinite(score):
            raise ScoringError(f"The score of {name} must be finite; it is {score}.")
    return weighted_mean(scores, checked(weights, scores, "The overall score"))


def checked(weights: Mapping[str, float], known: Collection[str], owner: str) -> dict[str, float]:
    """Refuse bad weights by name; scale good ones so that the largest is 1 and no sum overflows."""
    for name, weight in weights.items():
        if name not in known:
            raise ScoringError(f"{owner} has no {name!r} to weigh. Choose from: {', '.join(known)}.")
        if not _is_weight(weight):
            raise ScoringError(f"{owner} wants a finite weight of 0 or more for {name}; it got {weight!r}.")
    largest = max(weights.values(), default=0)
    if not largest:
        raise ScoringError(f"{owner} needs a weight above 0 for one of: {', '.join(known)}.")
    return {name: float(weight / largest) for name, weight in weights.items()}


def weighted_mean(values: Mapping[str, float], weights: Mapping[str, float]) -> float:
    return math.fsum(values[name] * weight for name, weight in weights.items()) / math.fsum(weights.values())


def _is_weight(value: object) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return 0 <= (value if isinstance(value, int) else float(value)) <= sys.float_info.max
