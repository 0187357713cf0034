"""Orders other than that of the overall score: on one task, and by the mean of the tasks' ranks."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from eegarena_core.competitions import TaskView
from eegarena_core.rankings import Place


def on_task(places: Sequence[Place], task: TaskView) -> list[Place]:
    """Best first, a tie to the earlier, and last those who lack the task."""
    return sorted(places, key=lambda place: (_loss(place, task), place.submitted_at, place.submission_id))


def mean_ranks(places: Sequence[Place], tasks: Sequence[TaskView]) -> dict[int, float]:
    """By team, under the tasks' weights. Equal scores share their ranks; a missing task takes the last."""
    ranks = [_ranks([_loss(place, task) for place in places]) for task in tasks]
    weights = [task.weight for task in tasks]
    return {
        place.team_id: math.fsum(rank * weight for rank, weight in zip(own, weights, strict=True))
        / math.fsum(weights)
        for place, *own in zip(places, *ranks, strict=True)
    }


def _ranks(losses: list[float]) -> list[float]:
    ordered = sorted(losses)
    return [
        len(losses)
        if loss == math.inf
        else (bisect_left(ordered, loss) + 1 + bisect_right(ordered, loss)) / 2
        for loss in losses
    ]


def _loss(place: Place, task: TaskView) -> float:
    if task.name not in place.scores:
        return math.inf
    score: float = place.scores[task.name]["score"]
    return -score if task.higher_is_better else score
