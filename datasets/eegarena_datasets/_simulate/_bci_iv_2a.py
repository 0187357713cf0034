"""BCI Competition IV 2a. Both formats hold the same signal: a run without trials, then those with."""

from collections.abc import Iterable
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from eegarena_datasets._bci_iv_2a import (
    CHANNELS,
    CUE_AFTER_S,
    CUES,
    GAP_SAMPLES,
    NAMED_IN_GDF,
    NEW_RUN,
    UNKNOWN_CUE,
)
from eegarena_datasets._simulate._cohort import Cohort, State
from eegarena_datasets._simulate._event_files import GDF_MICROVOLTS, write_gdf
from eegarena_datasets._simulate._mat_files import mat_file
from eegarena_datasets._simulate._plan import Mark, Plan, Request, Samples, Sampling, joined

_EOG = ("EOG-left", "EOG-central", "EOG-right")
_RATE = 250
_TRIAL_S, _IMAGERY_S, _EYES_S, _LEAD_S = 8, 4, 4, 2
_TRIALS_A_RUN, _MOST_RUNS = 48, 6


class _Run(NamedTuple):
    """Seconds in the GDF file, where a run begins with its gap. A trial is its start and its class."""

    start: int
    stop: int
    trials: list[tuple[int, int]]


def plan_bci_iv_2a(request: Request) -> Plan:
    cohort = Cohort(request, "bci-iv-2a", formats=("gdf", "mat"), subjects=9, minutes=5, most_subjects=9)
    subjects = [f"A{number:02}" for number in range(1, cohort.count + 1)]
    signals, files = [], {}
    for subject in subjects:
        for stem in (f"{subject}T", f"{subject}E"):
            runs = _runs(cohort, stem)
            trials = [trial for run in runs for trial in run.trials]
            states = [State(at + CUE_AFTER_S, at + CUE_AFTER_S + _IMAGERY_S, label) for at, label in trials]
            write = partial(_write_mat, runs)
            if cohort.format == "gdf":
                write = partial(_write_gdf, runs, stem.endswith("E"))
                labels = np.array([[label + 1] for _, label in trials], np.uint8)
                files[f"true_labels/{stem}.mat"] = mat_file({"classlabel": labels})
            names, seconds = (*CHANNELS, *_EOG), runs[-1].stop
            signals.append(cohort.record(stem, subject, names, _RATE, seconds, states=states, write=write))
    return cohort.plan(subjects, signals, files)


def _runs(cohort: Cohort, stem: str) -> list[_Run]:
    rounds = max(1, round(cohort.seconds / 2 / _TRIAL_S / len(CUES)))
    count = min(_MOST_RUNS, max(min(2, rounds), rounds * len(CUES) // _TRIALS_A_RUN))
    rng, runs = cohort.rng(f"cues of {stem}"), [_Run(0, _EYES_S, [])]
    for share in np.array_split(np.arange(rounds), count):
        labels, start = rng.permutation(len(share) * len(CUES)) % len(CUES), runs[-1].stop
        trials = [(start + _LEAD_S + _TRIAL_S * trial, int(label)) for trial, label in enumerate(labels)]
        runs.append(_Run(start, trials[-1][0] + _TRIAL_S, trials))
    return runs


def _write_gdf(
    runs: list[_Run], unnamed: bool, file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]
) -> None:
    signal = joined(sampling, blocks)
    marks = [Mark(0, 0, "1072"), Mark(runs[1].trials[0][0], 0, "1023")]
    for run in runs:
        marks.append(Mark(run.start, 0, NEW_RUN))
        if run.start:
            signal[run.start * _RATE :][:GAP_SAMPLES] = -GDF_MICROVOLTS
        for at, label in run.trials:
            marks += [Mark(at, 0, "768"), Mark(at + CUE_AFTER_S, 0, UNKNOWN_CUE if unnamed else CUES[label])]
    names = [*(f"EEG-{name}" if name in NAMED_IN_GDF else "EEG" for name in CHANNELS), *_EOG]
    write_gdf(file, Sampling(names, _RATE, sampling.samples, marks=sorted(marks)), [signal])


def _write_mat(runs: list[_Run], file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    signal = joined(sampling, blocks).astype(float)
    cells = np.empty((1, len(runs)), object)
    for index, run in enumerate(runs):
        first = run.start * _RATE + (GAP_SAMPLES if run.start else 0)
        cells[0, index] = {
            "X": signal[first : run.stop * _RATE],
            "trial": np.array([[at * _RATE - first + 1] for at, _ in run.trials], np.int32),
            "y": np.array([[label + 1] for _, label in run.trials], np.uint8),
            "fs": _RATE,
            "classes": np.array(["left hand", "right hand", "feet", "tongue"], object),
            "artifacts": np.zeros((len(run.trials), 1), np.uint8),
        }
    file.write(mat_file({"data": cells}))
