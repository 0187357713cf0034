"""A recording as a table, as the Muse headband's tools save it: timestamps, µV a channel, and a marker."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._tables import Table, read_table
from eegarena._text import FileError, plain_name
from eegarena_datasets._channels import eeg_among, standard_name
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._signals import Marker, SignalArray, marker_steps
from eegarena_datasets._times_of_day import second_of_day

_TIME = "timestamps"
_MARKERS = ("marker", "marker0", "markers")
_USUAL_HZ = (100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_LEAST_HZ, _MOST_HZ = 20, 20_000
# Milliseconds since 1970, for the years 1973 to 2286. No count of seconds or samples is so large.
_EPOCH_MS = (1e11, 1e13)


def open_marker_csv(path: Path) -> SignalArray:
    try:
        table = read_table(path, required=[_TIME])
        column = next((name for name in _MARKERS if name in table), _MARKERS[0])
        times, codes = _seconds(table), np.nan_to_num(table.numbers(column))
        names = eeg_among([name for name in table.columns if plain_name(name) != _TIME])
        signal = np.array([table.numbers(name) for name in names])
    except FileError as error:
        raise UnusableRecording(f"damaged: {error}") from None
    sfreq = _rate(times)
    markers = [Marker(float(step / sfreq), 0.0, f"{codes[step]:g}") for step in marker_steps(codes)]
    return SignalArray(
        [standard_name(name) for name in names], sfreq, len(times), lambda: signal, markers=markers
    )


def _seconds(table: Table) -> NDArray[np.float64]:
    """Only differences are used, and the rate is a median, so a step back at midnight does no harm."""
    cells = table.text(_TIME)
    if not any(":" in cell for cell in cells[:100]):
        times = table.numbers(_TIME)
        times[np.isinf(times)] = np.nan
        return np.where((_EPOCH_MS[0] < times) & (times < _EPOCH_MS[1]), times / 1000, times)
    seconds = [second_of_day(cell) if cell else np.nan for cell in cells]
    if None in seconds:
        raise table.error(seconds.index(None), _TIME, "has no time such as 14:26:01.504. Write seconds.")
    return np.array(seconds, np.float64)


def _rate(times: NDArray[np.float64]) -> float:
    """Timestamps are rounded, and jitter with the radio link, so the rate is taken over many samples."""
    lag = min(1024, len(times) // 4)
    if not lag:
        raise UnusableRecording(f"short: it holds {len(times)} samples")
    spans = times[lag:] - times[:-lag]
    spans = spans[~np.isnan(spans)]
    seconds = np.median(spans) / lag if len(spans) else np.nan
    if not 1 / _MOST_HZ <= seconds <= 1 / _LEAST_HZ:
        raise UnusableRecording(
            f"wrong rate: its timestamps must be seconds, one a row, at {_LEAST_HZ} to {_MOST_HZ:,} Hz"
        )
    if not np.any(np.nan_to_num(times) % 1):  # Over four whole seconds, 250 Hz would pass for 256.
        raise UnusableRecording(
            "wrong rate: its timestamps have lost their fractions of a second, as when a spreadsheet "
            "saves them; use the original file"
        )
    nearest = min(_USUAL_HZ, key=lambda rate: abs(rate * seconds - 1))
    return float(nearest if abs(nearest * seconds - 1) < 0.01 else round(1 / seconds))
