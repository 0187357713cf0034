"""BCI Competition IV 2a, from the competition's GDF files or from the MATLAB files of BNCI Horizon 2020.

Each run is a recording of its own, so that no filter crosses a break and both formats give the same windows.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena_datasets import _matlab
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._channels import channel_key
from eegarena_datasets._downloads import Once, matching
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recipes import PRISM
from eegarena_datasets._recordings import Event, Found, Problem, Recording
from eegarena_datasets._signals import SignalArray, SignalFile, named_damage
from eegarena_datasets._splits import SubjectSplit
from eegarena_datasets._tasks import Files, WindowTask

CHANNELS = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2"),
    *("C4", "C6", "CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
# The GDF files call all the others "EEG".
NAMED_IN_GDF = ("Fz", "C3", "Cz", "C4", "Pz")
CUES, UNKNOWN_CUE, NEW_RUN = ("769", "770", "771", "772"), "783", "32766"
CUE_AFTER_S = 2
GAP_SAMPLES = 100

_SUBJECTS = tuple(f"A{number:02}" for number in range(1, 10))
_CODES = (1, 2, 3, 4)
_COLUMNS = len(CHANNELS) + 3


class _Run(NamedTuple):
    sfreq: float
    samples: int
    load: Callable[[], NDArray[Any]]
    cues: list[Event]


def find(files: Files) -> Found:
    found = Found()
    once = Once(found)
    # The labels of the GDF files come as A01E.mat too: only the variables tell them from signals.
    signals, answers = [], _answers(files)
    for path, match in matching(files.root, r"(A0[1-9])([TE])\.(mat|gdf)"):
        if match[3].lower() == "gdf" or not _holds_labels(path):
            signals.append((match[3].lower() == "gdf", match[1].upper(), path))
    if not signals:
        raise DataError(
            f"{files.root} has no signal file like A01T.gdf or A01T.mat. Name the folder of data set 2a."
        )
    cells = lru_cache(maxsize=2)(_cells)
    for is_gdf, subject, path in sorted(signals, key=lambda each: each[:2]):
        session = path.stem.upper()
        if not once.is_first(subject, session, path):
            continue
        try:
            runs = _gdf_runs(path, answers.get(session)) if is_gdf else _mat_runs(path, cells)
            if not any(run.cues for run in runs):
                raise UnusableRecording("labels: it holds no cue")
        except UnusableRecording as error:
            found.problems.append(Problem(subject, path.name, str(error)))
            continue
        for number, run in enumerate((run for run in runs if run.cues), 1):
            source = partial(SignalArray, CHANNELS, run.sfreq, run.samples, run.load)
            found.recordings.append(Recording(subject, f"{session} run {number}", source, run.cues))
    return found


def _holds_labels(path: Path) -> bool:
    try:
        return "classlabel" in _matlab.shapes(path)
    except UnusableRecording:
        # A damaged file beside no GDF file is reported as a session; a small one must not hide a GDF file.
        return path.is_file() and path.stat().st_size < 4096


def _answers(files: Files) -> dict[str, Path]:
    folder = files.labels or files.root
    candidates = matching(folder.parent if folder.is_file() else folder, r"A0[1-9]E\.mat")
    answers = {path.stem.upper(): path for path, _ in candidates[::-1] if _holds_labels(path)}
    if files.labels is not None and not answers:
        raise DataError(
            f"{files.labels} has no A01E.mat with `classlabel`. Name the unpacked true_labels.zip."
        )
    return answers


def _gdf_runs(path: Path, answers: Path | None) -> list[_Run]:
    file = SignalFile(path)
    names = dict(zip(CHANNELS, map(channel_key, file.names), strict=False))
    if len(file.names) != _COLUMNS or any(names[name] != channel_key(name) for name in NAMED_IN_GDF):
        raise UnusableRecording("wrong channels: they are not the 22 EEG and 3 EOG channels of data set 2a")
    markers = file.markers()
    cues = [marker for marker in markers if marker.text in (*CUES, UNKNOWN_CUE)]
    if any(cue.text == UNKNOWN_CUE for cue in cues):
        labels = _true_labels(path, answers, len(cues))
    else:
        labels = [CUES.index(cue.text) for cue in cues]

    def load(start: int, stop: int) -> NDArray[Any]:
        return 1e6 * file.read(start, stop)[: len(CHANNELS)]

    starts = {round(marker.onset * file.sfreq) for marker in markers if marker.text == NEW_RUN}
    runs = []
    for edge, stop in pairwise(sorted({0, *starts, file.samples})):
        # Between runs are missing samples, which the file holds as -1600 µV.
        start = edge + GAP_SAMPLES if edge else 0
        events = [
            Event(label, cue.onset - start / file.sfreq)
            for cue, label in zip(cues, labels, strict=True)
            if start <= cue.onset * file.sfreq < stop
        ]
        runs.append(_Run(file.sfreq, stop - start, partial(load, start, stop), events))
    return runs


def _true_labels(path: Path, answers: Path | None, cues: int) -> list[int]:
    if answers is None:
        raise UnusableRecording(
            f"labels: its cues are unnamed; unpack the competition's true_labels.zip, which has "
            f"{path.stem}.mat, into the data set's folder, or name its folder with --labels"
        )
    labels = _matlab.label_list(answers, "classlabel", _CODES)
    if len(labels) != cues:
        raise UnusableRecording(f"labels: it has {cues} cues, and {answers.name} has {len(labels)} labels")
    return [label - 1 for label in labels]


def _cells(path: Path) -> list[Any]:
    if "data" not in _matlab.shapes(path):
        raise UnusableRecording("damaged: it has no variable `data` with the runs")
    data = _matlab.variable(path, "data")
    return [data] if isinstance(data, dict) else list(np.ravel(data))


def _mat_runs(path: Path, cells: Callable[[Path], list[Any]]) -> list[_Run]:
    def load(index: int) -> NDArray[Any]:
        return np.asarray(cells(path)[index]["X"]).T[: len(CHANNELS)]

    runs = []
    with named_damage():
        for index, cell in enumerate(cells(path)):
            (samples, columns), sfreq = cell["X"].shape, float(cell["fs"])
            if columns != _COLUMNS:
                raise UnusableRecording(f"wrong channels: a run has {columns} columns, and not {_COLUMNS}")
            # `trial` counts from 1, and marks the fixation cross.
            onsets = [(int(trial) - 1) / sfreq + CUE_AFTER_S for trial in np.ravel(cell["trial"])]
            labels = _matlab.checked_labels(cell["y"], _CODES, "y")
            if len(labels) != len(onsets):
                raise UnusableRecording(f"labels: a run has {len(onsets)} trials and {len(labels)} labels")
            cues = [Event(label - 1, onset) for label, onset in zip(labels, onsets, strict=True)]
            runs.append(_Run(sfreq, samples, partial(load, index), cues))
    return runs


BCI_IV_2A = Benchmark(
    "bci-iv-2a",
    (
        WindowTask(
            name="bci-iv-2a",
            title="Motor imagery (BCI Competition IV 2a)",
            find=find,
            recipe=replace(PRISM, channels=CHANNELS),
            window_s=4.0,
            classes=("left", "right", "feet", "tongue"),
            split=SubjectSplit(published=(_SUBJECTS[:5], _SUBJECTS[5:7], _SUBJECTS[7:])),
            subjects=len(_SUBJECTS),
            motor_imagery=True,
            options=("labels",),
        ),
    ),
)
