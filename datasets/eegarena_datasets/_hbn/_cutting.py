"""Read one HBN recording once, for its whole signal and for its trials' epochs."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._contracts import Recording, make_events
from eegarena_datasets._channels import HYDROCEL_129
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._hbn._events import Trial
from eegarena_datasets._hbn._filtering import SFREQ, sample_filtered
from eegarena_datasets._hbn._layout import Run
from eegarena_datasets._hbn._side_files import SHORTEST_S, read_side_files
from eegarena_datasets._signals import SignalFile

EPOCH_S = 2.0
_EPOCH_SAMPLES = round(EPOCH_S * SFREQ)
# A BDF holds whole records, usually of a second, so it may differ by that much from its side files.
_SLACK_S = 1.0


@dataclass(frozen=True)
class Cut:
    recording: Recording
    trials: list[Trial]
    epochs: NDArray[np.float32]
    lost_trials: list[str]
    answered: list[Trial]
    """Whether or not they have an epoch."""
    filtered_at_source: bool
    unknown_events: int


def cut_run(root: Path, run: Run) -> Cut:
    side = read_side_files(root, run)
    file = _open(run, side.seconds)
    step = round(file.sfreq / SFREQ)
    trials, ends, lost = _place(side.trials(), file, step)
    # Each epoch is decimated on a grid of its own, so that it ends at its target to the source's sample.
    epoch_samples = np.array(ends, np.int64)[:, None] + step * np.arange(-_EPOCH_SAMPLES, 0)
    signal, epochs = sample_filtered(file, [np.arange(0, file.samples, step), epoch_samples.ravel()])
    if not np.ptp(signal, axis=1).any():
        raise UnusableRecording("flat: no channel varies")
    return Cut(
        Recording(side.paradigm, signal, make_events(side.events.columns)),
        trials,
        epochs.reshape(file.channels, len(trials), _EPOCH_SAMPLES).swapaxes(0, 1),
        lost,
        answered=[trial for trial in side.trials() if not math.isnan(trial.response_time)],
        filtered_at_source=side.filtered or step == 1,
        unknown_events=side.events.unknown,
    )


def _open(run: Run, stated_s: float | None) -> SignalFile:
    paths = [run.files[ending] for ending in ("eeg.set", "eeg.bdf") if ending in run.files]
    if not paths:
        raise UnusableRecording("missing: it has no .set or .bdf file")
    file = SignalFile(next(filter(Path.is_file, paths), paths[0]), HYDROCEL_129)
    if file.sfreq % SFREQ:
        raise UnusableRecording(f"wrong rate: {file.sfreq:g} Hz is not a multiple of {SFREQ:g} Hz")
    if stated_s is not None and file.seconds < stated_s - _SLACK_S:
        raise UnusableRecording(
            f"truncated: it holds {file.seconds:g} s of the {stated_s:g} s in its eeg.json"
        )
    file.require_seconds(SHORTEST_S)
    return file


def _place(trials: list[Trial], file: SignalFile, step: int) -> tuple[list[Trial], list[int], list[str]]:
    """Return the trials that get an epoch, the sample each ends before, and the others' reasons."""
    kept: list[Trial] = []
    ends: list[int] = []
    lost = []
    for trial in trials:
        # Rounding down keeps a target between two samples out; the addend only undoes binary fractions.
        position = trial.target * file.sfreq + 1e-6
        start = position - step * _EPOCH_SAMPLES
        if start < 0:
            fault = "its epoch starts before the signal"
        elif position >= file.samples + 1:
            fault = "it lies after the end of the signal"
        elif ends and start < ends[-1]:
            fault = "its epoch would share samples with the one before"
        else:
            kept.append(trial)
            ends.append(math.floor(position))
            continue
        lost.append(f"one trial, with its target at {trial.target:g} s: {fault}")
    return kept, ends, lost
