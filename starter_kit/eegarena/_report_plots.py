"""Inline SVG plots for reports. Series differ in mark and dash as well as colour."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from eegarena._report_page import tag

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM, _HEIGHT = 360, 50, 352, 22, 200, 242
_LETTER_WIDTH = 6.2
_COLOURS = 6
_MARKS = (
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "m-3.5-3.5h7v7h-7z",
    "m0-5l4.5 8h-9z",
    "m0-5l5 5l-5 5l-5-5z",
    "m0 5l4.5-8h-9z",
)


@dataclass(frozen=True)
class Point:
    value: float
    spread: float | None = None


@dataclass(frozen=True)
class Series:
    name: str
    points: Sequence[Point | None]
    """One a level."""
    style: int
    """Picks its colour and mark. Keep a thing's style the same in every plot."""


def line_plot(title: str, levels: Sequence[str], series: Sequence[Series], *, measure: str) -> Element:
    """A line a series across named levels, with a bar of ± spread. At least one point must be there."""
    points = [point for line in series for point in line.points if point]
    marks = ticks(
        min(point.value - (point.spread or 0) for point in points),
        max(point.value + (point.spread or 0) for point in points),
    )
    frame = _Frame(marks[0], marks[-1], (_RIGHT - _LEFT) / len(levels))
    drawn = [tag("text", measure, x=0, y=11), *_axes(frame, marks, levels)]
    for index, line in enumerate(series):
        # Set apart a little, so that bars do not hide one another.
        shift = (index - (len(series) - 1) / 2) * min(7, frame.step / 2 / len(series))
        drawn.append(_line(frame, line, levels, shift))
    picture = tag("svg", *drawn, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=title)
    return tag("figure", tag("figcaption", title), picture, _legend(series), class_="plot")


def ticks(low: float, high: float) -> list[float]:
    """Two to seven round numbers that enclose the range."""
    span = max(high - low, 0.02, abs(high) * 1e-3)
    unit = 10.0 ** math.floor(math.log10(span / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= span / 5)
    first = math.floor(low / step)
    return [round(count * step, 10) for count in range(first, max(math.ceil(high / step), first + 1) + 1)]


@dataclass(frozen=True)
class _Frame:
    low: float
    high: float
    step: float

    def x(self, level: int) -> float:
        return _LEFT + (level + 0.5) * self.step

    def y(self, value: float) -> float:
        return _BOTTOM - (value - self.low) / (self.high - self.low) * (_BOTTOM - _TOP)


def _axes(frame: _Frame, marks: Sequence[float], levels: Sequence[str]) -> list[Element]:
    digits = max(0, -math.floor(math.log10(marks[1] - marks[0]) + 1e-6))
    drawn = []
    for mark in marks:
        drawn.append(tag("path", d=f"M{_LEFT} {frame.y(mark):.1f}H{_RIGHT}", class_="grid"))
        drawn.append(tag("text", f"{mark:.{digits}f}", x=_LEFT - 6, y=frame.y(mark) + 4, text_anchor="end"))
    letters = max(3, int(frame.step / _LETTER_WIDTH))
    for at, level in enumerate(levels):
        lines = textwrap.wrap(level, letters, max_lines=3, placeholder="…")
        spans = (tag("tspan", line, x=frame.x(at), dy=12) for line in lines)
        drawn.append(tag("text", tag("title", level), *spans, y=_BOTTOM + 4, text_anchor="middle"))
    return drawn


def _line(frame: _Frame, line: Series, levels: Sequence[str], shift: float) -> Element:
    path, drawn, index = "", [], line.style
    for at, point in enumerate(line.points):
        if point is None:
            continue
        x, y = frame.x(at) + shift, frame.y(point.value)
        path += f"{'L' if at and line.points[at - 1] else 'M'}{x:.1f} {y:.1f}"
        if point.spread:
            top, bottom = frame.y(point.value + point.spread), frame.y(point.value - point.spread)
            drawn.append(tag("path", d=f"M{x:.1f} {top:.1f}V{bottom:.1f}", class_="bar"))
        said = tag("title", f"{line.name}, {levels[at]}: {point.value:.3f}")
        drawn.append(tag("path", said, d=f"M{x:.1f} {y:.1f}{_MARKS[index % len(_MARKS)]}", class_="mark"))
    return tag("g", tag("path", d=path, class_="line"), *drawn, class_=f"series-{index % _COLOURS}")


def _legend(series: Sequence[Series]) -> Element:
    keys = []
    for line in series:
        index = line.style
        mark = tag("path", d=f"M14 6{_MARKS[index % len(_MARKS)]}", class_="mark")
        sample = tag("g", tag("path", d="M0 6H28", class_="line"), mark, class_=f"series-{index % _COLOURS}")
        keys.append(tag("li", tag("svg", sample, viewBox="0 0 28 12", aria_hidden="true"), line.name))
    return tag("ul", *keys, class_="legend")
