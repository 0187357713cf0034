"""The Haaglanden Medisch Centrum sleep staging database: a night a subject, scored in epochs of 30 s."""

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from eegarena._tables import read_table
from eegarena._text import FileError
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._downloads import Once, matching
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._recordings import Found, Problem, Recording, Span
from eegarena_datasets._signals import SignalFile
from eegarena_datasets._tasks import Files, WindowTask

STAGES = ("W", "N1", "N2", "N3", "R")
DERIVATIONS = ("F4-M1", "C4-M1", "O2-M1", "C3-M2")
EPOCH_S = 30

_ONSET, _DURATION, _TEXT = "Recording onset", "Duration", "Annotation"
_STAGE = re.compile(r"SLEEP\s+STAGE\s*(.*)")
_MAX_BYTES = 4 << 20


def find(files: Files) -> Found:
    found = Found()
    once = Once(found)
    scorings = {m[1].upper(): path for path, m in matching(files.root, r"(SN\d{3})_sleepscoring\.txt")[::-1]}
    signals = matching(files.root, r"(SN\d{3})\.edf")
    if not signals:
        raise DataError(f"{files.root} has no file like recordings/SN001.edf. Name the folder of HMC.")
    for path, match in signals:
        subject = match[1].upper()
        if not once.is_first(subject, None, path):
            continue
        try:
            if subject not in scorings:
                raise UnusableRecording(f"missing: download {subject}_sleepscoring.txt too")
            stages = read_stages(scorings[subject])
        except UnusableRecording as error:
            found.problems.append(Problem(subject, path.name, str(error)))
        except FileError as error:
            found.problems.append(Problem(subject, path.name, f"labels: {error}"))
        else:
            found.recordings.append(Recording(subject, path.name, partial(SignalFile, path), stages))
    for subject in sorted(scorings.keys() - {match[1].upper() for _, match in signals}):
        found.problems.append(Problem(subject, None, f"missing: download {subject}.edf too"))
    return found


def read_stages(path: Path) -> list[Span]:
    """Give a span for each scored epoch, in order of time."""
    table = read_table(path, required=(_ONSET, _DURATION, _TEXT), max_bytes=_MAX_BYTES)
    onsets, durations = table.numbers(_ONSET).tolist(), table.numbers(_DURATION).tolist()
    scored = []
    for row, text in enumerate(table.text(_TEXT)):
        stage = _STAGE.fullmatch(text.upper())
        # Notes such as Lights off are passed over. One that lasts an epoch is a mistyped stage.
        if stage[1] == "?" if stage else durations[row] != EPOCH_S:
            continue
        if stage is None or stage[1] not in STAGES:
            raise table.error(row, _TEXT, f"is no stage. Write Sleep stage {', '.join(STAGES)} or ?.")
        if not 0 <= onsets[row] < math.inf:
            raise table.error(row, _ONSET, "must be the seconds from the recording's start.")
        if not 0 < durations[row] < math.inf:
            raise table.error(row, _DURATION, "must be the epoch's length in seconds, such as 30.")
        scored.append((Span(STAGES.index(stage[1]), onsets[row], onsets[row] + durations[row]), row))
    if not scored:
        raise FileError(f"{path} has no row with a sleep stage. Download it again.")
    scored.sort(key=lambda each: each[0].start)
    for (before, other), (span, row) in pairwise(scored):
        if span.start < before.stop - 1e-3:
            raise table.error(row, _ONSET, f"is within the epoch of line {table.lines[other]}. Remove one.")
    return [span for span, _ in scored]


HMC = Benchmark(
    "hmc",
    (
        WindowTask(
            name="hmc",
            title="Sleep stages (HMC)",
            find=find,
            recipe=replace(PRISM, channels=DERIVATIONS),
            window_s=float(EPOCH_S),
            classes=STAGES,
            subjects=151,
        ),
    ),
)
