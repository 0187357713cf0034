"""What an audit says."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Level = Literal["leak", "warning", "note"]
LEVELS: tuple[Level, ...] = ("leak", "warning", "note")

_MOST_NAMED = 4


@dataclass(frozen=True)
class Finding:
    level: Level
    kind: str
    message: str
    releases: tuple[str, ...]
    tasks: tuple[str, ...] = ()
    subjects: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    p_value: float | None = None
    """Corrected for all the tests of the audit."""


def some(names: Iterable[str]) -> str:
    listed = list(names)
    more = len(listed) - _MOST_NAMED
    return ", ".join(listed[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
