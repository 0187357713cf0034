"""EEG During Mental Arithmetic Tasks (Zyma et al. 2019), as PhysioNet distributes it."""

import re
from functools import partial
from pathlib import Path

from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._errors import DataError
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._recordings import Found, Problem, Recording, Span
from eegarena_datasets._signals import SignalFile
from eegarena_datasets._tasks import Files, WindowTask

_FILE = re.compile(r"subject([0-9]{2})_([12])\.edf", re.IGNORECASE)


def _find(files: Files) -> Found:
    paths: dict[tuple[str, int], Path] = {}
    for path in sorted(files.root.iterdir()):
        if match := _FILE.fullmatch(path.name):
            key = f"Subject{match[1]}", int(match[2]) - 1
            if key in paths:
                raise DataError(f"{path.name} and {paths[key].name} name one recording. Remove one.")
            paths[key] = path
    if not paths:
        raise DataError(
            f"{files.root} holds no file named like Subject00_1.edf. Give the folder that holds them."
        )
    found = Found()
    for (subject, label), path in sorted(paths.items()):
        found.recordings.append(Recording(subject, path.name, partial(SignalFile, path), [Span(label)]))
        if (subject, 1 - label) not in paths:
            found.problems.append(
                Problem(subject, f"{subject}_{2 - label}.edf", "missing: the file is not there")
            )
    return found


TASK = WindowTask(
    name="eegmat",
    title="Mental arithmetic",
    find=_find,
    classes=("rest", "arithmetic"),
    recipe=PRISM,
    window_s=4.0,
    # Rest is recorded for three times as long as arithmetic; the first minute of each balances them.
    first_s=60.0,
    subjects=36,
)
EEGMAT = Benchmark("eegmat", (TASK,))
