"""The Siena Scalp EEG Database (Detti 2020), as PhysioNet distributes it."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path

from eegarena._text import FileError
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._recordings import Found, Problem, Recording
from eegarena_datasets._siena._lists import Corrections, Seizure, file_key, read_list
from eegarena_datasets._siena._placing import Placing, list_doubts, read_header
from eegarena_datasets._signals import SignalFile
from eegarena_datasets._tasks import Files, WindowTask

_SUBJECT = re.compile(r"PN[0-9]{2}", re.IGNORECASE)


def _find(files: Files) -> Found:
    folders = [
        path for path in sorted(files.root.iterdir()) if _SUBJECT.fullmatch(path.name) and path.is_dir()
    ]
    if not folders:
        raise DataError(f"{files.root} holds no folder named like PN00. Give the folder that holds them.")
    corrections = Corrections(files.corrections) if files.corrections else None
    found = Found()
    for folder in folders:
        _add_subject(found, folder, corrections)
    return found


def _add_subject(found: Found, folder: Path, corrections: Corrections | None) -> None:
    subject = folder.name.upper()
    held = {path.name.lower(): path for path in sorted(folder.iterdir()) if not path.name.startswith(".")}
    paths = {file_key(name): path for name, path in held.items() if name.endswith(".edf")}
    name = f"Seizures-list-{subject}.txt"
    try:
        listed = read_list(held.get(name.lower(), folder / name))
    except FileError as error:
        found.problems.append(Problem(subject, name, f"no labels: {error}"))
        return
    seizures = corrections.apply(subject, listed, {*paths}) if corrections else listed
    by_file: dict[str, list[Seizure]] = defaultdict(list)
    for seizure in seizures:
        by_file[_meant(seizure.file, paths)].append(seizure)
    struck = [_meant(each.file, paths) for each in listed if each.number not in {s.number for s in seizures}]
    for key in sorted(paths.keys() | by_file.keys()):
        if key not in paths:
            reason = f"missing: {by_file[key][0].where} names it, and it is not there"
            found.problems.append(Problem(subject, f"{key.upper()}.edf", reason))
            continue
        try:
            _require_all(key, len(by_file[key]) + struck.count(key), name)
            _add_recording(found, subject, paths[key], by_file[key])
        except UnusableRecording as error:
            found.problems.append(Problem(subject, paths[key].name, str(error)))


def _meant(key: str, paths: dict[str, Path]) -> str:
    """PN01.edf and PN11-.edf lack a number: they are the subject's only recording."""
    if key not in paths and re.fullmatch(r"pn\d\d-?", key) and [*paths] == [f"{key[:4]}-1"]:
        return f"{key[:4]}-1"
    return key


def _require_all(key: str, count: int, name: str) -> None:
    """A file is named after its seizures. One that is not listed would pass for a stretch without any."""
    if count < (named := key.count(".") + 1):
        raise UnusableRecording(f"no labels: {name} gives {count} of its {named} seizures; use --corrections")


def _add_recording(found: Found, subject: str, path: Path, seizures: list[Seizure]) -> None:
    def report(seizure: Seizure, doubts: list[str]) -> None:
        found.notes += [
            f"Ambiguous: seizure {seizure.number} of {path.name} {doubt} ({seizure.where}). "
            "The stretch in doubt is in neither class. Settle it with --corrections."
            for doubt in doubts
        ]

    for seizure in seizures:
        report(seizure, list_doubts(seizure))
    placing = Placing(read_header(path))
    for seizure in seizures:
        report(seizure, placing.add(seizure))
    found.recordings.append(Recording(subject, path.name, partial(SignalFile, path), placing.spans()))


SIENA = Benchmark(
    "siena",
    (
        WindowTask(
            name="siena",
            title="Seizure detection (Siena)",
            find=_find,
            recipe=PRISM,
            window_s=10.0,
            classes=("seizure", "none"),
            subjects=14,
            options=("corrections",),
        ),
    ),
)
