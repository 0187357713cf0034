"""What a data set's reader provides, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._settings import Settings
from eegarena_datasets._tasks import Files

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Request:
    """The checked options of one `prepare`. `scratch` is a folder on the release's disk."""

    files: Files
    tasks: tuple[str, ...]
    settings: Settings
    min_minutes: float | None
    jobs: int
    progress: Progress
    scratch: Path

    @property
    def root(self) -> Path:
        return self.files.root

    @property
    def protocol(self) -> str:
        return self.settings.protocol.name


@dataclass(frozen=True)
class Dataset:
    """A data set whose tasks are not cut by a recipe, and have one protocol."""

    name: str
    tasks: tuple[str, ...]
    inspect: Callable[[Path, Progress], dict[str, Any]]
    write: Callable[[Request, ReleaseWriter], None]
