"""Where to draw intervals on an axis that they share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from eegarena_core.board_comparisons import DifferenceView

_MARGIN = 0.06


@dataclass(frozen=True)
class Axis:
    low: float
    high: float

    def at(self, value: float) -> float:
        """As a percentage of the width. What lies outside is put on the edge."""
        return round(100 * min(1, max(0, (value - self.low) / (self.high - self.low))), 2)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The roundest values that give a scale: few enough for a phone."""
        power = 10.0 ** math.floor(math.log10(self.high - self.low))
        for step in (power * size for size in (5, 2, 1, 0.5, 0.2)):
            values = [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
            if len(values) > 1:
                break
        digits = max(0, -math.floor(math.log10(step)))
        form = f"z.{digits}f" if max(-self.low, self.high) < 1e5 else ".1e"
        return [(self.at(value), format(value, form).replace("-", "−") if value else "0") for value in values]


def interval_axis(low: float, high: float) -> Axis:
    margin = max((high - low) * _MARGIN, abs(high) * 1e-4, 1e-4)
    return Axis(low - margin, high + margin)


def difference_axis(differences: Iterable[DifferenceView]) -> Axis:
    """With no difference in the middle."""
    values = [abs(v) for each in differences if each.interval for v in (*each.interval, each.difference or 0)]
    return interval_axis(-max(values, default=0), max(values, default=0))
