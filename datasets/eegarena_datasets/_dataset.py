"""What a data set's reader provides, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegarena._release_writer import ReleaseWriter

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Request:
    """The checked options of one `prepare`."""

    root: Path
    tasks: tuple[str, ...]
    protocol: str
    min_minutes: float | None
    jobs: int
    progress: Progress


@dataclass(frozen=True)
class Dataset:
    """A data set as it is distributed, and the tasks that can be cut from it."""

    name: str
    tasks: tuple[str, ...]
    inspect: Callable[[Path, Progress], dict[str, Any]]
    write: Callable[[Request, ReleaseWriter], None]
