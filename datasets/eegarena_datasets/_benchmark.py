"""A data set made of window tasks."""

from dataclasses import dataclass

from eegarena_datasets._tasks import WindowTask


@dataclass(frozen=True)
class Benchmark:
    """`inspect` counts the windows of the first task."""

    name: str
    definitions: tuple[WindowTask, ...]

    @property
    def tasks(self) -> tuple[str, ...]:
        return tuple(task.name for task in self.definitions)
