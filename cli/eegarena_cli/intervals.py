"""Scores and their intervals, spelled for a terminal."""

from collections.abc import Iterable, Sequence

from eegarena_cli import output


def figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ""
    return f"{value:z.{digits}f}" if abs(value) < 1e9 else f"{value:.{digits}e}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def span(bounds: Sequence[float] | None) -> str:
    return " to ".join(map(figure, bounds or ()))


def say_notes(notes: Iterable[str | None]) -> None:
    for note in dict.fromkeys(filter(None, notes)):
        output.say(note)
