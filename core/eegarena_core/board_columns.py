"""The figures that a board has for each team, by which it can be sorted."""

from collections.abc import Mapping
from typing import Any

from eegarena_core.competitions import TaskView
from eegarena_core.views import View

_SCORE_DIGITS = 4


class ColumnView(View):
    """The overall score has no task, and a task's score has no metric. The mean rank has a metric alone."""

    key: str
    task: str | None
    metric: str | None
    label: str
    unit: str
    higher_is_better: bool
    digits: int
    description: str

    def read(self, overall: float, scores: Mapping[str, Any], mean_rank: float | None) -> float | None:
        if self.task is None:
            return mean_rank if self.metric else overall
        task = scores.get(self.task, {})
        value: float | None = task.get("metrics", {}).get(self.metric) if self.metric else task.get("score")
        return value


def of_tasks(tasks: list[TaskView], *, across: bool = False) -> list[ColumnView]:
    """`across`: for a benchmark of several tasks, which has a mean score and a mean rank."""
    total = sum(task.weight for task in tasks)
    formula = " + ".join(f"{task.weight / total:.3g} × {task.title}" for task in tasks)
    columns = [_column(None, None, "Overall", formula, tasks[0].higher_is_better)]
    if across:
        mean = "mean" if len({task.weight for task in tasks}) == 1 else "weighted mean"
        about = f"The {mean} of the {len(tasks)} tasks’ scores; a missing task counts as its worst score"
        columns = [_column(None, None, "Mean score", about, tasks[0].higher_is_better)]
        about = f"The {mean} of an entry’s ranks on the tasks; a missing task ranks last"
        columns.append(_column(None, "mean_rank", "Mean rank", about, False).model_copy(update={"digits": 2}))
    for task in tasks:
        columns.append(_column(task.name, None, task.title, f"Score on {task.name}", task.higher_is_better))
        for metric in task.metrics:
            about = f"{metric.label}{f', in {metric.unit},' if metric.unit else ''} on {task.name}"
            column = _column(task.name, metric.name, metric.label, about, metric.higher_is_better)
            columns.append(column.model_copy(update={"unit": metric.unit, "digits": metric.digits}))
    return columns


def _column(task: str | None, metric: str | None, label: str, about: str, higher: bool) -> ColumnView:
    return ColumnView(
        key=".".join(part for part in (task, metric) if part) or "overall",
        task=task,
        metric=metric,
        label=label,
        unit="",
        higher_is_better=higher,
        digits=_SCORE_DIGITS,
        description=f"{about}. {'Higher' if higher else 'Lower'} is better.",
    )
