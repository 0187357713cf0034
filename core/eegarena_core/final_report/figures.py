"""How a final report sets its numbers, names and interval pictures."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

from eegarena._report_page import tag
from eegarena._report_plots import ticks

Bounds = tuple[float, float]

_WIDTH, _MARGIN = 220, 18


def number(value: float, digits: int = 4) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−")


def span(bounds: Bounds | None, digits: int = 3) -> str:
    return " to ".join(number(bound, digits) for bound in bounds) if bounds else "–"


def share(value: float) -> str:
    return "<1%" if 0 < value < 0.005 else ">99%" if 0.995 <= value < 1 - 1e-9 else f"{value:.0%}"


def stacked(figure: str, below: str) -> Element:
    return tag("span", figure, tag("small", below, class_="below") if below else None)


def team(name: str, *marks: str | None) -> Element:
    said = " · ".join(filter(None, marks))
    return tag("span", tag("bdi", name), tag("small", said, class_="below") if said else None, class_="team")


def note(text: str) -> Element:
    return tag("p", text, class_="note")


class Axis:
    """One scale for a column of intervals. What lies beyond it is drawn at its edge."""

    def __init__(self, values: Sequence[float], reference: float | None) -> None:
        self._marks, self._reference = ticks(min(values), max(values)), reference

    def heading(self) -> Element:
        marks = self._marks[:: 1 + len(self._marks) // 5]
        labels = (
            tag("text", f"{mark:g}".replace("-", "−"), x=self._x(mark), y=13, text_anchor="middle")
            for mark in marks
        )
        return tag("svg", *labels, viewBox=f"0 0 {_WIDTH} 20", class_="axis", role="img", aria_label="Scale")

    def picture(self, value: float, bounds: Bounds | None) -> Element:
        drawn = [tag("path", d="".join(f"M{self._x(mark):.1f} 0v20" for mark in self._marks), class_="grid")]
        if self._reference is not None:
            drawn.append(tag("path", d=f"M{self._x(self._reference):.1f} 0v20", class_="reference"))
        if bounds:
            drawn.append(
                tag("path", d=f"M{self._x(bounds[0]):.1f} 10H{self._x(bounds[1]):.1f}", class_="range")
            )
        drawn.append(tag("circle", cx=self._x(value), cy=10, r=3.5, class_="mark"))
        return tag("svg", *drawn, viewBox=f"0 0 {_WIDTH} 20", class_="axis series-0", aria_hidden="true")

    def _x(self, value: float) -> float:
        low, high = self._marks[0], self._marks[-1]
        inside = _MARGIN + (value - low) / (high - low) * (_WIDTH - 2 * _MARGIN)
        return min(max(inside, 4.0), _WIDTH - 4.0)
