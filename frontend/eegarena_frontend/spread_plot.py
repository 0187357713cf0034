"""Where to draw the figures of a task's seeds, folds and subjects, on one axis."""

from collections import Counter
from dataclasses import dataclass

from eegarena_core.competitions import TaskView
from eegarena_core.score_details import Details, Spread

# Dots that fall in one of this many columns stand above each other.
_COLUMNS = 80


@dataclass(frozen=True)
class Strip:
    """Places are percentages of the width and of the height."""

    noun: str
    spread: Spread
    dots: list[tuple[float, float, float]]
    mean: float


@dataclass(frozen=True)
class SpreadPlot:
    label: str
    strips: list[Strip]
    ticks: list[tuple[float, float]]
    chance: float | None


def spread_plot(task: TaskView, details: Details) -> SpreadPlot | None:
    """Of the metric that a single subject has."""
    if not (subjects := details.get("subjects")):
        return None
    name = next(iter(subjects))
    metric = next(each for each in task.metrics if each.name == name)
    groups = {"subject": subjects, "fold": details.get("folds", {}), "seed": details.get("seeds", {})}
    spreads = {noun: group[name] for noun, group in groups.items() if name in group}
    classes = len(details.get("classes", ()))
    top = 1.0 if classes else max(value or 0 for each in spreads.values() for value in each["values"]) or 1.0
    return SpreadPlot(
        label=f"{metric.label}, {metric.unit}" if metric.unit else metric.label,
        strips=[_strip(noun, spread, top) for noun, spread in spreads.items()],
        ticks=[(25 * step, top * step / 4) for step in range(5)],
        chance=100 / classes if classes else None,
    )


def _strip(noun: str, spread: Spread, top: float) -> Strip:
    values = sorted(value for value in spread["values"] if value is not None)
    columns = [round(value / top * _COLUMNS) for value in values]
    heights, seen = Counter(columns), Counter[int]()
    dots = []
    for value, column in zip(values, columns, strict=True):
        level = (seen[column] - (heights[column] - 1) / 2) * min(14, 80 / heights[column])
        seen[column] += 1
        dots.append((round(100 * value / top, 2), round(50 + level, 1), value))
    return Strip(noun, spread, dots, round(100 * (spread["mean"] or 0) / top, 2))
