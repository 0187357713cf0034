"""What a data set's finder returns: recordings, each with a way to open it and its labels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

from eegarena._people import Person
from eegarena_datasets._signals import Source


@dataclass(frozen=True)
class Span:
    """A stretch, in seconds, that is tiled with windows. Context goes on into a span that adjoins it."""

    label: float
    start: float = 0.0
    stop: float = math.inf


@dataclass(frozen=True)
class Event:
    """One window, which begins at `onset` plus the task's `start_s`."""

    label: float
    onset: float


Labels = Sequence[Span | Event]


@dataclass(frozen=True)
class Recording:
    """A label is an index into the task's classes, or the number to predict.

    `labels` is a function where they come from the signal file. It and `open` may raise `UnusableRecording`.
    """

    subject: str
    name: str
    open: Callable[[], Source]
    labels: Labels | Callable[[Source], Labels]


def subject_key(name: str) -> str:
    """One spelling for `sub-007`, `007` and the `7` that a spreadsheet makes of it."""
    key = normalize("NFKC", name).strip().casefold().removesuffix(".0").removeprefix("sub-")
    return key.lstrip("0") or "0" if key.isdecimal() else key


@dataclass(frozen=True)
class Problem:
    subject: str
    recording: str | None
    reason: str


@dataclass
class Found:
    """`problems` are listed as left out. A `labels` function may still add to them, and to `notes`."""

    recordings: list[Recording] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    people: dict[str, Person] = field(default_factory=dict)
