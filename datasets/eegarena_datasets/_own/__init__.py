"""An organiser's own task, described in YAML."""

from functools import partial
from pathlib import Path

from eegarena._file_sections import read_sections
from eegarena._text import read_text
from eegarena_datasets._own._finding import find_labelled
from eegarena_datasets._own._task_file import TaskFile
from eegarena_datasets._tasks import WindowTask

MAX_BYTES = 1 << 20


def read_task_file(path: Path) -> WindowTask:
    return task_of(read_sections(TaskFile, read_text(path, max_bytes=MAX_BYTES), str(path)), path.parent)


def task_of(file: TaskFile, folder: Path | None = None) -> WindowTask:
    """`folder` is where a table is looked for that the data set's own folder lacks."""
    return WindowTask(
        name=file.name,
        title=file.title or file.name,
        find=partial(find_labelled, file, folder),
        recipe=file.recipe,
        window_s=file.window_s,
        classes=tuple(file.classes),
        unit=file.unit or "",
        start_s=file.start_s,
        first_s=file.first_s,
        split=file.split.subject_split(),
        diagnosis=file.labels.per == "subject",
        public_labels=file.public_labels,
        options=("labels",),
    )
