"""A data set made of window tasks."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._dataset import Progress, Request
from eegarena_datasets._settings import Settings
from eegarena_datasets._survey import survey
from eegarena_datasets._tasks import Files, WindowTask
from eegarena_datasets._windows import write_windows


@dataclass(frozen=True)
class Benchmark:
    name: str
    definitions: tuple[WindowTask, ...]

    @property
    def tasks(self) -> tuple[str, ...]:
        return tuple(task.name for task in self.definitions)

    def count(self, files: Files, progress: Progress) -> dict[str, Any]:
        """Count the windows of the first task, before any is rejected for its signal."""
        task = Settings().applied_to(self.definitions[0])
        found = survey(task, files, progress)
        labels = Counter(label for placed in found.usable for label in placed.labels.tolist())
        return {
            "subjects": found.subjects_found,
            "recordings": found.recordings_found,
            "channels": list(found.channels),
            "windows": labels.total(),
            **{f"windows_{name}": labels[index] for index, name in enumerate(task.classes)},
            "problems": [asdict(problem) for problem in found.problems],
            "notes": list(dict.fromkeys(found.notes)),
        }

    def write(self, request: Request, writer: ReleaseWriter) -> None:
        # All are checked before the first is cut.
        tasks = [request.settings.applied_to(task) for task in self.definitions if task.name in request.tasks]
        for task in tasks:
            write_windows(task, request, writer)
