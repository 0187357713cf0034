"""Ridge regression on log band power in nine scalp regions. It uses the EEG alone, and no trait."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eegarena import BehaviourItem, FactorsItem, Task
from eegarena_baselines.linear import Floats, Linear
from eegarena_baselines.spectra import BANDS, band_power

# Front to back by left to right, as (x, y) in metres. Each channel joins the nearest.
_REGIONS = np.array([(x, y) for y in (0.085, 0.02, -0.05) for x in (-0.055, 0.0, 0.055)])
_WINDOW_SECONDS = 2
_WINDOWS_AT_ONCE = 32


def features(item: BehaviourItem | FactorsItem, task: Task) -> Floats:
    """A row a prediction: a trial against the subject's other trials, or the subject's typical window."""
    if isinstance(item, BehaviourItem):
        trials = _log_power(item.trials, task)
        return trials - _median(trials)
    windows = [_log_power(batch, task) for batch in _batches(item, task)]
    rows = np.concatenate(windows) if windows else np.full((1, len(_REGIONS) * len(BANDS)), np.nan)
    # Skulls and caps scale all regions alike, so what is kept is each band's spread over the scalp.
    by_region = _median(rows).reshape(len(_REGIONS), len(BANDS))
    return (by_region - _median(by_region)).reshape(1, -1)


def _batches(item: FactorsItem, task: Task) -> Iterator[NDArray[np.float32]]:
    """A few (windows, channels, times) at a time: a subject may have hours of EEG."""
    size = round(_WINDOW_SECONDS * task.sfreq)
    for recording in item.recordings:
        channels, times = recording.signal.shape
        windows = recording.signal[:, : times - times % size].reshape(channels, -1, size).swapaxes(0, 1)
        for start in range(0, len(windows), _WINDOWS_AT_ONCE):
            yield windows[start : start + _WINDOWS_AT_ONCE]


def _log_power(windows: NDArray[np.float32], task: Task) -> Floats:
    """(windows, regions × bands), against the average of the live channels; NaN for a region with none."""
    live = (np.ptp(windows, axis=2, keepdims=True) > 0).astype(np.float32)
    average = live.swapaxes(1, 2) @ windows / np.maximum(live.sum(axis=1, keepdims=True), 1)
    power = np.log(band_power(windows - average, task.sfreq) + 1e-30)
    nearest = np.linalg.norm(task.ch_positions[:, None, :2] - _REGIONS, axis=2).argmin(axis=1)
    members = (nearest == np.arange(len(_REGIONS))[:, None]) * live.swapaxes(1, 2)
    with np.errstate(invalid="ignore"):
        means: Floats = members @ power / members.sum(axis=2, keepdims=True)
    return means.reshape(len(windows), -1)


def _median(rows: Floats) -> Floats:
    """Each column's median, which artefacts hardly move; NaN where it has no value."""
    known = np.isfinite(rows).any(axis=0)
    return np.where(known, np.nanmedian(np.where(known, rows, 0), axis=0), np.nan)


class Model:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.linear = Linear.load(task)

    def predict(self, item: BehaviourItem | FactorsItem) -> dict[str, Floats]:
        return self.linear.predict(features(item, self.task))
