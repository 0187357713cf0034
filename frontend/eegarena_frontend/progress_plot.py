"""Where the progress plot's marks go, in percent, so that the picture stretches and its text does not."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from eegarena_core.board_progress import ProgressView, StepView
from eegarena_core.written_times import read_zone


@dataclass(frozen=True)
class Line:
    name: str
    path: str
    dots: list[tuple[float, float, StepView]]


@dataclass(frozen=True)
class Plot:
    lines: list[Line]
    baseline: float | None
    levels: list[tuple[float, float]]
    digits: int
    times: list[tuple[float, str]]


def lay_out(progress: ProgressView, until: datetime, zone: str) -> Plot | None:
    if not (steps := progress.best + progress.mine):
        return None
    start = min(step.submitted_at for step in steps)
    span = max(until - start, timedelta(minutes=2), *(step.submitted_at - start for step in steps))
    scores = [step.score for step in (*steps, progress.baseline) if step]
    levels, digits = _levels(min(scores), max(scores))

    def y(score: float) -> float:
        return round(100 * (levels[-1] - score) / (levels[-1] - levels[0]), 2)

    def line(name: str, records: list[StepView]) -> Line:
        dots = [
            (round(100 * ((step.submitted_at - start) / span), 2), y(step.score), step) for step in records
        ]
        moves = "".join(f"H{across}V{down}" for across, down, _ in dots[1:])
        return Line(name, f"M{dots[0][0]} {dots[0][1]}{moves}H100", dots)

    ending = "%b %Y" if span > timedelta(days=300) else "%b" if span > timedelta(days=3) else "%b, %H:%M"
    times = [(share, (start + span * share / 100).astimezone(read_zone(zone))) for share in (0, 50, 100)]
    return Plot(
        lines=[line(name, each) for name, each in (("best", progress.best), ("mine", progress.mine)) if each],
        baseline=y(progress.baseline.score) if progress.baseline else None,
        levels=[(y(level), level) for level in levels],
        digits=digits,
        times=[(share, f"{time.day} {time.strftime(ending)}") for share, time in times],
    )


def _levels(low: float, high: float) -> tuple[list[float], int]:
    """Round figures that enclose the scores, and the decimals that they need."""
    if low == high:
        low, high = low - 0.01, high + 0.01
    rough = max(high - low, abs(high) / 1000, 0.004) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return [step * number for number in range(first, last + 1)], max(-math.floor(math.log10(step)), 0)
