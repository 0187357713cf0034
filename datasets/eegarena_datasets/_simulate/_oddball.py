"""Oddball runs in which a P300 follows every target: BIDS, BrainVision, or the Muse headband's tables."""

from collections.abc import Iterable
from functools import partial
from pathlib import PurePosixPath
from typing import BinaryIO

import numpy as np

from eegarena_datasets._simulate._cohort import Cohort
from eegarena_datasets._simulate._plan import Mark, Plan, Request, Samples, Sampling
from eegarena_datasets._simulate._side_files import tsv

_CAP = ("Fz", "C3", "Cz", "C4", "CPz", "P3", "Pz", "P4", "POz", "O1", "Oz", "O2")
_HEADBAND = ("TP9", "AF7", "AF8", "TP10", "Right AUX")
_SFREQ, _RUNS = 256, 3
_ONE_TARGET_IN = 5


def plan_oddball(request: Request) -> Plan:
    cohort = Cohort(request, "oddball", formats=("edf", "vhdr", "csv"), subjects=5, minutes=6)
    subjects = [f"sub-{number:02}" for number in range(1, cohort.count + 1)]
    seconds = round(cohort.seconds / _RUNS)
    signals = []
    side_files: dict[str, bytes] = {}
    for subject, run in ((subject, run) for subject in subjects for run in range(1, _RUNS + 1)):
        marks = _stimuli(cohort.rng(f"stimuli of {subject} {run}"), seconds)
        targets = [mark.onset for mark in marks if mark.text == "2"]
        record = partial(cohort.record, subject=subject, sfreq=_SFREQ, seconds=seconds, targets=targets)
        stem = f"{subject}/run-{run}"
        if cohort.format == "csv":
            signals.append(record(stem, channels=_HEADBAND, marks=marks, suffix="csv", write=_write_table))
        elif cohort.format == "vhdr":
            signals.append(record(stem, channels=_CAP, suffix="eeg", write=_write_floats))
            side_files |= _brainvision(stem, marks)
        else:
            stem = f"{subject}/eeg/{subject}_task-oddball_run-{run}"
            signals.append(record(f"{stem}_eeg", channels=_CAP))
            kinds = {"1": "standard", "2": "target"}
            rows = ({"onset": mark.onset, "duration": 0, "trial_type": kinds[mark.text]} for mark in marks)
            side_files[f"{stem}_events.tsv"] = tsv(("onset", "duration", "trial_type"), rows)
    return cohort.plan(subjects, signals, side_files)


def _stimuli(rng: np.random.Generator, seconds: int) -> list[Mark]:
    onsets = 1 + np.cumsum(rng.integers(_SFREQ // 2, 3 * _SFREQ // 4, 2 * seconds)) / _SFREQ
    onsets = onsets[onsets < seconds - 1]
    rare = rng.permutation(len(onsets)) % _ONE_TARGET_IN == 0
    return [Mark(float(onset), 0, "2" if target else "1") for onset, target in zip(onsets, rare, strict=True)]


def _write_table(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    codes = np.zeros(sampling.samples)
    for mark in sampling.marks:
        codes[round(mark.onset * sampling.sfreq)] = int(mark.text)
    file.write(",".join(["timestamps", *sampling.ch_names, "Marker\n"]).encode())
    start = 0
    for block in blocks:
        rows = np.arange(start, start := start + len(block))
        formats = ["%.3f"] * (1 + block.shape[1]) + ["%d"]
        np.savetxt(file, np.column_stack([rows / sampling.sfreq, block, codes[rows]]), formats, ",")


def _write_floats(file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    for block in blocks:
        file.write(block.astype("<f4").tobytes())


def _brainvision(stem: str, marks: Iterable[Mark]) -> dict[str, bytes]:
    name = PurePosixPath(stem).name
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={name}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={name}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(_CAP)}",
        f"SamplingInterval={1e6 / _SFREQ}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{number}={channel},,1,µV" for number, channel in enumerate(_CAP, 1)),
    ]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        "[Marker Infos]",
        *(
            f"Mk{number}=Stimulus,S{mark.text:>3},{round(mark.onset * _SFREQ) + 1},1,0"
            for number, mark in enumerate(marks, 1)
        ),
    ]
    files = {f"{stem}.vhdr": header, f"{stem}.vmrk": markers}
    return {path: "\r\n".join([*lines, ""]).encode() for path, lines in files.items()}
