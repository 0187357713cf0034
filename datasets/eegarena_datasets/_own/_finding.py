"""Give each signal file of a task file its subject and its labels."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from eegarena._text import FileError, listed, quoted
from eegarena_datasets._bids import side_files
from eegarena_datasets._errors import DataError
from eegarena_datasets._own._folder import File, Folder
from eegarena_datasets._own._label_table import LabelTable, Rows, match_rows
from eegarena_datasets._own._task_file import TaskFile
from eegarena_datasets._own._times import Timing
from eegarena_datasets._own._values import IGNORED, Label, Target
from eegarena_datasets._people import describe
from eegarena_datasets._provenance import amount, read_json_object
from eegarena_datasets._recordings import Found, Labels, Problem, Recording, Span, subject_key
from eegarena_datasets._signals import SignalFile, Source
from eegarena_datasets._tasks import Files

_USUAL_TABLES = ("labels.csv", "labels.tsv", "labels.xlsx")


def find_labelled(task: TaskFile, beside: Path | None, files: Files) -> Found:
    finder = _Finder(task, Folder(files.root, task.recordings))
    if task.labelled_by_path:
        if files.labels:
            raise DataError("The task file takes its labels from {label} in the paths. Leave out --labels.")
        finder.from_paths()
    elif path := files.labels or table_path(task, files.root, beside):
        finder.from_table(LabelTable(path, task.labels))
    else:
        finder.from_own_events()
    return finder.finish()


def table_path(task: TaskFile, root: Path, beside: Path | None) -> Path | None:
    if name := task.labels.table:
        places = [folder / name.replace("\\", "/") for folder in (root, beside) if folder]
        if found := next(filter(Path.exists, places), None):
            return found
        raise DataError(f"The table {name} is neither in {root} nor beside the task file. Check its name.")
    if task.labels.timed:
        return None
    held = {path.name.lower(): path for path in root.iterdir()}
    usual = [held[name] for name in _USUAL_TABLES if name in held]
    if len(usual) > 1:
        raise DataError(f"{root} holds {listed(path.name for path in usual)}. Choose one with --labels.")
    if found := next(iter(usual), held.get("participants.tsv")):
        return found
    raise DataError(
        f"{root} has no participants.tsv and no {', '.join(_USUAL_TABLES)}. Name the table with --labels."
    )


class _Finder:
    def __init__(self, task: TaskFile, folder: Folder) -> None:
        self._task, self._folder = task, folder
        self._target = Target(task.classes, task.labels.ignore)
        self._timing = Timing(task.labels, self._target)
        self._found = Found()
        self._firsts: dict[str, tuple[Label, str]] = {}
        # The split's spelling of a subject is kept, or else the first that turns up.
        self._named: list[str] = [name for _, names in task.split.subjects or () for name in names]
        self._spellings = {subject_key(name): name for name in self._named}
        self._refuse_twins()

    def from_paths(self) -> None:
        for file in self._folder.files:
            if (label := self._target.of_text(file.label or "")) is None:
                raise DataError(
                    f"{file.name}: {quoted(file.label or '')} stands for {{label}}, and is not "
                    f"{self._target.describe()}. Add it to the task file's classes, or to labels.ignore."
                )
            self._add_whole(file, self._subject(file), [(label, file.name)])

    def from_table(self, labels: LabelTable) -> None:
        rows = match_rows(labels, self._folder, by_recording=self._task.labels.per != "subject")
        if self._task.labels.timed:
            entries = self._timing.of_table(labels, strict=True)
            for file, held in rows.of_file.items():
                own = [entry for row in held if (entry := entries[row])]
                self._add(file, self._subject(file, rows), partial(self._timing.labels, own))
        else:
            values = self._target.of_column(labels.table, labels.need("label"))
            for file, held in rows.of_file.items():
                said = [(values[row], f"{labels.name}, line {labels.table.lines[row]}") for row in held]
                self._add_whole(file, self._subject(file, rows), said)
            rows.absent = {row: who for row, who in rows.absent.items() if values[row] != IGNORED}
        self._list_unmatched(labels, rows)
        owners = {row: self._subject(file, rows) for file, held in rows.of_file.items() for row in held}
        describe(self._found, labels.table, labels.name, dict(sorted(owners.items())))

    def from_own_events(self) -> None:
        """Take the events.tsv that BIDS gives a file, or else the markers inside it."""
        for file in self._folder.files:
            if not (tables := side_files(self._folder.root, file.path, "events.tsv")):
                self._add(file, self._subject(file), self._timing.of_markers)
                continue
            try:
                entries = self._timing.of_table(LabelTable(tables[0], self._task.labels), strict=False)
            except FileError as error:
                self._leave_out(self._subject(file), file.name, f"bad labels: {error}")
            else:
                self._add(file, self._subject(file), partial(self._timing.labels, [*filter(None, entries)]))

    def finish(self) -> Found:
        found = self._found
        if not found.recordings:
            why = "".join(f" {each.recording or each.subject}: {each.reason}." for each in found.problems[:1])
            raise DataError(f"No recording has a label of {self._task.name}.{why}")
        held = {recording.subject for recording in found.recordings}
        if absent := [name for name in self._named if name not in held]:
            raise DataError(
                f"split.subjects names {listed(absent)}, of whom there is no labelled recording. "
                f"Mend the task file: the subjects are {listed(sorted(held))}."
            )
        self._note_mains()
        return found

    def _subject(self, file: File, rows: Rows | None = None) -> str:
        name = rows.subjects.get(file) if rows else file.subject
        if not name:
            # To take each file for a subject could put one person on both sides of the split.
            raise DataError(
                f"Nothing says whose recording {file.name} is. Give the table a 'subject' column, or put "
                "{subject} under 'recordings:' in a task file, as in '{subject}_*.edf'."
            )
        return self._spellings.setdefault(subject_key(name), name)

    def _add_whole(self, file: File, subject: str, said: list[tuple[Label, str]]) -> None:
        stated = [(label, where) for label, where in said if label is not None]
        if not stated:
            self._leave_out(subject, file.name, f"no labels: {said[0][1]} leaves it empty")
            return
        per = self._task.labels.per
        owner = subject if per == "subject" else file.name
        for label, where in stated:
            first, first_where = self._firsts.setdefault(owner, (label, where))
            if first != label:
                raise DataError(
                    f"{first_where} and {where} give the {per} {quoted(owner)} two labels. Mend one."
                )
        if first is not None and first != IGNORED:
            self._add(file, subject, [Span(first)])

    def _add(self, file: File, subject: str, labels: Labels | Callable[[Source], Labels]) -> None:
        if self._named and subject not in self._named:
            self._leave_out(subject, file.name, "not in the split: split.subjects does not name the subject")
        else:
            self._found.recordings.append(
                Recording(subject, file.name, partial(SignalFile, file.path), labels)
            )

    def _leave_out(self, subject: str, recording: str | None, reason: str) -> None:
        self._found.problems.append(Problem(subject, recording, reason))

    def _list_unmatched(self, labels: LabelTable, rows: Rows) -> None:
        for file in self._folder.files:
            if file not in rows.of_file:
                self._leave_out(file.subject or file.name, file.name, f"no labels: {labels.name} lacks it")
        lines = {who: labels.table.lines[row] for row, who in reversed(rows.absent.items())}
        for (subject, name), line in reversed(lines.items()):
            self._leave_out(subject, name, f"missing: no signal file fits {labels.name}, line {line}")

    def _refuse_twins(self) -> None:
        seen: dict[str, str] = {}
        for name in filter(None, (file.subject for file in self._folder.files)):
            if (first := seen.setdefault(subject_key(name), name)).casefold() != name.casefold():
                raise DataError(f"{first} and {name} may be one subject or two. Rename the files of one.")

    def _note_mains(self) -> None:
        notch, stated = self._task.recipe.notch_hz, set()
        for file in self._folder.files if notch else ():
            paths = side_files(self._folder.root, file.path, "eeg.json")
            said = (amount(read_json_object(path), "PowerLineFrequency", path.name) for path in paths)
            stated.add(next(filter(None, said), None))
        self._found.notes += [
            f"The recordings state {mains:g} Hz mains, and the recipe has its notch at {notch[0]:g} Hz. "
            "Set notch_hz under recipe."
            for mains in sorted(filter(None, stated))
            if mains not in notch
        ]
