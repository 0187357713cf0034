"""EEG During Mental Arithmetic Tasks (Zyma et al. 2019), as PhysioNet distributes it."""

import re
from pathlib import Path
from typing import Any

from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._dataset import Dataset, Progress, Request
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._splits import SubjectSplit
from eegarena_datasets._windows import LabelledRecording, WindowTask, write_windows

# Rest is recorded for three times as long as arithmetic; the first minute of each balances them.
TASK = WindowTask("eegmat", PRISM, window_s=4.0, first_s=60.0, split=SubjectSplit())

_SUBJECTS = 36
_CLASSES = ("rest", "arithmetic")
_FILE = re.compile(r"subject([0-9]{2})_([12])\.edf", re.IGNORECASE)


def _find(root: Path) -> list[LabelledRecording]:
    found: dict[tuple[str, int], LabelledRecording] = {}
    for path in sorted(root.iterdir()):
        if match := _FILE.fullmatch(path.name):
            key = f"Subject{match[1]}", int(match[2]) - 1
            if key in found:
                raise DataError(f"{path.name} and {found[key].path.name} name one recording. Remove one.")
            found[key] = LabelledRecording(key[0], path, key[1])
    if not found:
        raise DataError(f"{root} holds no file named like Subject00_1.edf. Give the folder that holds them.")
    return list(found.values())


def _absent(recordings: list[LabelledRecording]) -> list[tuple[str, str, str]]:
    """Return the subject, file and reason for each recording whose partner alone is there."""
    held = {(recording.subject, recording.label) for recording in recordings}
    return [
        (subject, f"{subject}_{2 - label}.edf", "missing: the file is not there")
        for subject, label in sorted(held)
        if (subject, 1 - label) not in held
    ]


def _notes(recordings: list[LabelledRecording]) -> list[str]:
    subjects = len({recording.subject for recording in recordings})
    if subjects >= _SUBJECTS:
        return []
    return [
        f"Partial download: {subjects} of EEGMAT's {_SUBJECTS} subjects. The split is made among them, so "
        "scores cannot be compared with those on the whole data set."
    ]


def _inspect(root: Path, progress: Progress) -> dict[str, Any]:
    recordings = _find(root)
    problems = _absent(recordings)
    windows = dict.fromkeys(_CLASSES, 0)
    for done, recording in enumerate(recordings, 1):
        try:
            windows[_CLASSES[recording.label]] += TASK.count(TASK.open(recording))
        except UnusableRecording as error:
            problems.append((recording.subject, recording.path.name, str(error)))
        progress(done, len(recordings))
    return {
        "subjects": len({recording.subject for recording in recordings}),
        "recordings": len(recordings),
        **{f"windows_{name}": count for name, count in windows.items()},
        "problems": [dict(zip(("subject", "recording", "reason"), row, strict=True)) for row in problems],
        "notes": _notes(recordings),
    }


def _write(request: Request, writer: ReleaseWriter) -> None:
    recordings = _find(request.root)
    for subject, name, reason in _absent(recordings):
        writer.leave_out(subject, name, reason)
    for note in _notes(recordings):
        writer.note(note)
    write_windows(TASK, recordings, request, writer)


EEGMAT = Dataset("eegmat", (TASK.name,), _inspect, _write)
