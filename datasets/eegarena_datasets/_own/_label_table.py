"""A table of labels, and the recordings that its rows speak of."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from eegarena._tables import Table, read_table
from eegarena._text import FileError, listed, plain_name, quoted
from eegarena_datasets._errors import DataError
from eegarena_datasets._own._folder import File, Folder
from eegarena_datasets._own._task_file import Labels
from eegarena_datasets._recordings import subject_key

# The first of these that a table has is taken, unless the task file names the column.
_USUAL = {
    "label": ("label", "diagnosis", "class", "trial_type", "group", "value"),
    "subject": ("subject", "subject_id", "participant_id", "participant", "patient_id", "patient", "id"),
    "recording": ("recording", "file", "filename", "file_name", "path"),
    "onset": ("onset", "start"),
    "duration": ("duration",),
    "end": ("end", "stop", "offset"),
}


class LabelTable:
    def __init__(self, path: Path, labels: Labels) -> None:
        self._named = {role: name for role in _USUAL if (name := getattr(labels, role))}
        usual = [name for role, names in _USUAL.items() if role not in self._named for name in names]
        self.table = read_table(path, required=[*self._named.values()], optional=usual, sheet=labels.sheet)
        self.name = path.name

    def column(self, role: str) -> str | None:
        taken = {*map(plain_name, self._named.values())}
        usual = (name for name in _USUAL[role] if name in self.table and name not in taken)
        return self._named.get(role) or next(usual, None)

    def need(self, role: str) -> str:
        if column := self.column(role):
            return column
        raise FileError(
            f"{self.table.name} has no column for the {role}; it has {listed(self.table.columns, 12)}. "
            f"Call one {role!r}, or name it in a task file, under labels, as '{role}:'."
        )


@dataclass
class Rows:
    """The rows of each file, each file's subject where it is known, and the rows that no file answers to."""

    of_file: dict[File, list[int]] = field(default_factory=lambda: defaultdict(list))
    subjects: dict[File, str] = field(default_factory=dict)
    absent: dict[int, tuple[str, str | None]] = field(default_factory=dict)


def match_rows(labels: LabelTable, folder: Folder, *, by_recording: bool) -> Rows:
    """Match by the recording column if there is one, and else by the subject column."""
    recording = labels.need("recording") if by_recording else labels.column("recording")
    if recording:
        rows = _by_recording(labels.table, recording, labels.column("subject"), folder)
    else:
        rows = _by_subject(labels.table, labels.need("subject"), folder)
    if not rows.of_file:
        column = recording or labels.need("subject")
        raise DataError(
            f"No row of {labels.table.name} fits a recording: its {column} column has "
            f"{listed(labels.table.text(column), 3) or 'nothing'}, and the files are "
            f"{listed((file.name for file in folder.files), 3)}. Name them in a 'recording' column."
        )
    return rows


def _by_recording(table: Table, column: str, subject_column: str | None, folder: Folder) -> Rows:
    rows = Rows()
    subjects = table.text(subject_column) if subject_column else [""] * len(table)
    for row, (name, subject) in enumerate(zip(table.text(column), subjects, strict=True)):
        files = folder.named(name) if name else []
        if len(files) > 1 and subject:
            files = [file for file in files if subject_key(subject) in _possible_subjects(file)] or files
        if len(files) > 1:
            choice = listed((file.name for file in files), 3)
            raise table.error(row, column, f"could be any of {choice}. Write its folder too.")
        if not files:
            rows.absent[row] = subject or name, name or None
            continue
        rows.of_file[file := files[0]].append(row)
        known = rows.subjects.get(file) or file.subject
        if subject_column and subject and known and subject_key(known) != subject_key(subject):
            raise table.error(row, subject_column, f"cannot be: {file.name} is of {quoted(known)}. Mend one.")
        if known or subject:
            rows.subjects[file] = known or subject
    return rows


def _by_subject(table: Table, column: str, folder: Folder) -> Rows:
    rows, names = Rows(), table.text(column)
    places: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        if name:
            places[subject_key(name)].append(row)
    for file in folder.files:
        keys = sorted(places.keys() & _possible_subjects(file))
        if len(keys) > 1:
            raise DataError(
                f"{file.name} could be of {listed(names[places[key][0]] for key in keys)}. Give the table a "
                "'recording' column, or put {subject} under 'recordings:' in a task file."
            )
        if keys:
            rows.of_file[file] = places[keys[0]]
            rows.subjects[file] = file.subject or names[places[keys[0]][0]]
    used = {row for held in rows.of_file.values() for row in held}
    rows.absent = {row: (name, None) for row, name in enumerate(names) if row not in used}
    return rows


def _possible_subjects(file: File) -> set[str]:
    """A folder's name, or the file's up to a separator: P1_rest.edf may be of P1, and never of P10."""
    if file.subject:
        return {subject_key(file.subject)}
    path = PurePosixPath(file.name)
    starts = [path.stem[: found.start()] for found in re.finditer(r"[\s_.-]|$", path.stem)]
    return {subject_key(name) for name in (*path.parent.parts, *starts) if name}
