"""An organiser's own task, described in YAML."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from eegarena._file_sections import read_sections
from eegarena._text import read_text
from eegarena_datasets._errors import DataError
from eegarena_datasets._own._finding import find_labelled, table_path
from eegarena_datasets._own._task_file import TaskFile
from eegarena_datasets._tasks import WindowTask

MAX_BYTES = 1 << 20


def read_task_file(path: Path) -> WindowTask:
    return task_of(_read(path), path.parent)


def label_table_of(path: Path, root: Path) -> Path | None:
    """The table that a task file would take its labels from, if there is one yet."""
    file = _read(path)
    with suppress(DataError, OSError):
        return None if file.labelled_by_path else table_path(file, root, path.parent)
    return None


def _read(path: Path) -> TaskFile:
    return read_sections(TaskFile, read_text(path, max_bytes=MAX_BYTES), str(path))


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
