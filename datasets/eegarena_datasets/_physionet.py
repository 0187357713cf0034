"""The imagined movements of PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et al. 2004)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._errors import DataError
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._recordings import Event, Found, Problem, Recording
from eegarena_datasets._signals import SignalFile, Source
from eegarena_datasets._splits import SubjectSplit
from eegarena_datasets._tasks import Files, WindowTask

# The class of T1 in each run. That of T2 is the next.
LEFT_RIGHT = {4: 0, 8: 0, 12: 0}
ALL_RUNS = {**LEFT_RIGHT, 6: 2, 10: 2, 14: 2}
_FILE = re.compile(r"s([0-9]{3})r([0-9]{2})\.edf", re.IGNORECASE)


def _find(runs: Mapping[int, int], files: Files) -> Found:
    paths: dict[tuple[str, int], Path] = {}
    for path in sorted([*files.root.glob("*"), *files.root.glob("*/*")]):
        if (match := _FILE.fullmatch(path.name)) and int(match[2]) in runs:
            other = paths.setdefault((f"S{match[1]}", int(match[2])), path)
            if other != path:
                raise DataError(f"{path} and {other} name one recording. Remove one.")
    if not paths:
        raise DataError(
            f"{files.root} holds no file such as S001/S001R04.edf. Give the folder that holds S001."
        )
    found = Found()
    for subject in sorted({subject for subject, _ in paths}):
        for run in sorted(runs):
            if held := paths.get((subject, run)):
                cues = partial(_cues, runs[run])
                found.recordings.append(Recording(subject, held.name, partial(SignalFile, held), cues))
            else:
                found.problems.append(
                    Problem(subject, f"{subject}R{run:02}.edf", "missing: the file is not there")
                )
    return found


def _cues(first: int, source: Source) -> list[Event]:
    classes = {"T1": first, "T2": first + 1}
    return [Event(classes[cue.text], cue.onset) for cue in source.markers() if cue.text in classes]


def _subjects(first: int, last: int) -> tuple[str, ...]:
    return tuple(f"S{number:03}" for number in range(first, last + 1))


_FOUR = WindowTask(
    name="physionet-mi",
    title="Motor imagery, four classes",
    find=partial(_find, ALL_RUNS),
    classes=("left", "right", "fists", "feet"),
    # Recorded in the United States, whose mains are at 60 Hz.
    recipe=replace(PRISM, channels=(), notch_hz=(60.0, 120.0)),
    window_s=4.0,
    split=SubjectSplit(published=(_subjects(1, 69), _subjects(70, 88), _subjects(89, 109))),
    subjects=109,
    motor_imagery=True,
)
_TWO = replace(
    _FOUR,
    name="physionet-lr",
    title="Motor imagery, left or right fist",
    find=partial(_find, LEFT_RIGHT),
    classes=("left", "right"),
)
PHYSIONET = Benchmark("physionet", (_FOUR, _TWO))
