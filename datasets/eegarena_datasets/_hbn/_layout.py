"""Find the subjects and recordings of an HBN release."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from mne_bids import get_entities_from_fname

from eegarena._numbers import is_missing
from eegarena._tables import Table, read_table
from eegarena._text import plain_name
from eegarena_datasets._errors import DataError
from eegarena_datasets._people import read_sex
from eegarena_datasets._provenance import read_provenance

CONTRAST = "contrastChangeDetection"
SURROUND = "surroundSupp"
PARADIGMS = (
    *("RestingState", "DespicableMe", "DiaryOfAWimpyKid", "FunwithFractals", "ThePresent", SURROUND),
    *(CONTRAST, "seqLearning6target", "seqLearning8target", "symbolSearch"),
)
DEMOGRAPHICS = ("age", "sex", "handedness")
FACTOR_NAMES = ("p_factor", "attention", "internalizing", "externalizing")
DEFAULT_MINUTES = 15.0

_PARADIGM = {name.casefold(): name for name in PARADIGMS}
_COLUMN = {"age": "age", "handedness": "ehq_total", **{name: name for name in FACTOR_NAMES}}
_SEX = {"female": 0.0, "male": 1.0}
_ENDINGS = ("eeg.set", "eeg.bdf", "eeg.fdt", "eeg.json", "events.tsv", "channels.tsv")


@dataclass(frozen=True)
class Run:
    """One recording's files by ending, such as `events.tsv`; none if only participants.tsv names it."""

    name: str
    paradigm: str | None
    files: dict[str, Path]


@dataclass(frozen=True)
class Subject:
    id: str
    traits: dict[str, float]
    runs: list[Run]

    def unknown_traits(self) -> list[str]:
        return [name for name, value in self.traits.items() if math.isnan(value)]

    def unqualified(self, seconds: float, minutes: float) -> str | None:
        """Say why a subject with this much EEG does not qualify for hbn-factors."""
        if unknown := self.unknown_traits():
            return f"does not qualify: participants.tsv gives no {', '.join(unknown)}"
        if seconds == 0:
            return "does not qualify: no usable recording"
        if seconds < 60 * minutes:
            return f"does not qualify: {seconds:.0f} s of usable EEG, and {minutes:g} minutes are needed"
        return None


@dataclass(frozen=True)
class Study:
    subjects: list[Subject]
    absent: list[str]

    def notes(self) -> list[str]:
        if not self.absent:
            return []
        return [
            f"Partial download: {len(self.absent)} of the subjects in participants.tsv have no recording."
        ]


def default_minutes(root: Path) -> float:
    stated = read_provenance(root).min_minutes
    return DEFAULT_MINUTES if stated is None else stated


def find_study(root: Path) -> Study:
    path = root / "participants.tsv"
    if not path.exists():
        raise DataError(f"{root} has no participants.tsv. Give the top folder of one HBN release in BIDS.")
    table = read_table(path, required=("participant_id", "sex", *_COLUMN.values()))
    rows = _rows(table)
    traits = _traits(table)
    flags = {flag: table.text(column) for column in table.columns if (flag := _flagged(column))}
    subjects = []
    for folder in sorted(root.glob("sub-*")):
        row = rows.pop(folder.name.casefold(), None) if (runs := _runs(folder)) else None
        if row is not None:
            promised = [flag for flag, cells in flags.items() if cells[row].casefold() == "available"]
            runs += _promised_runs(folder.name, promised, runs)
        if runs:
            own = {name: math.nan if row is None else values[row] for name, values in traits.items()}
            subjects.append(Subject(folder.name, own, runs))
    if not subjects:
        raise DataError(f"{root} holds no recording named like sub-ID/eeg/sub-ID_task-TASK_eeg.set.")
    ids = table.text("participant_id")
    return Study(subjects, [_subject_id(ids[row]) for row in rows.values()])


def _subject_id(text: str) -> str:
    return text if text.casefold().startswith("sub-") else f"sub-{text}"


def _rows(table: Table) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, text in enumerate(table.text("participant_id")):
        if text and rows.setdefault(_subject_id(text).casefold(), row) != row:
            raise table.error(row, "participant_id", "is listed twice. Keep one row.")
    return rows


def _traits(table: Table) -> dict[str, list[float]]:
    traits = {name: table.numbers(column).tolist() for name, column in _COLUMN.items()}
    for name, values in traits.items():
        for row, value in enumerate(values):
            if math.isinf(value):
                raise table.error(row, _COLUMN[name], "is not finite. Write a number, or n/a.")
    traits["sex"] = []
    for row, text in enumerate(table.text("sex")):
        if (sex := read_sex(text)) is None and not is_missing(text):
            raise table.error(row, "sex", "is not known. Write F, M, O or n/a.")
        traits["sex"].append(_SEX.get(sex or "", math.nan))
    return {name: traits[name] for name in (*DEMOGRAPHICS, *FACTOR_NAMES)}


def _runs(folder: Path) -> list[Run]:
    files: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in sorted([*folder.glob("eeg/sub-*"), *folder.glob("ses-*/eeg/sub-*")]):
        name, _, ending = path.name.rpartition("_")
        if ending.lower() in _ENDINGS:
            files[name][ending.lower()] = path
    return [Run(name, _PARADIGM.get(_task_and_run(name)[0]), found) for name, found in files.items()]


def _task_and_run(name: str) -> tuple[str, str]:
    entities = get_entities_from_fname(f"{name}_eeg.set", on_error="ignore")
    return (entities["task"] or "").casefold(), (entities["run"] or "").lstrip("0")


def _flagged(column: str) -> tuple[str, str] | None:
    """The task and run of a column such as `surroundSupp_2` or `Surround Supp 2`."""
    name = plain_name(column).replace("_", "")
    task = name.rstrip("0123456789")
    return (task, name[len(task) :]) if task in _PARADIGM else None


def _promised_runs(subject: str, promised: list[tuple[str, str]], runs: list[Run]) -> list[Run]:
    """Return the recordings that participants.tsv calls available, and that have no file."""
    held = {_task_and_run(run.name) for run in runs}
    held |= {(task, "") for task, _ in held} | {(task, "1") for task, number in held if not number}
    return [
        Run(f"{subject}_task-{_PARADIGM[task]}" + (f"_run-{number}" if number else ""), _PARADIGM[task], {})
        for task, number in promised
        if (task, number) not in held
    ]
