"""A recording as a table, as the Muse headband's tools save it: timestamps, µV a channel, and a marker."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._tables import read_table
from eegarena._text import FileError, plain_name
from eegarena_datasets._channels import eeg_among, standard_name
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._signals import Marker, SignalArray

_TIME = "timestamps"
_MARKERS = ("marker", "marker0", "markers")
_USUAL_HZ = (100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_LEAST_HZ, _MOST_HZ = 20, 20_000


def open_marker_csv(path: Path) -> SignalArray:
    try:
        table = read_table(path, required=[_TIME])
        column = next((name for name in _MARKERS if name in table), _MARKERS[0])
        times, codes = table.numbers(_TIME), np.nan_to_num(table.numbers(column))
        names = eeg_among([name for name in table.columns if plain_name(name) != _TIME])
        signal = np.array([table.numbers(name) for name in names])
    except FileError as error:
        raise UnusableRecording(f"damaged: {error}") from None
    sfreq = _rate(times)
    steps = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    markers = [Marker(float(step / sfreq), 0.0, f"{codes[step]:g}") for step in steps]
    return SignalArray(
        [standard_name(name) for name in names], sfreq, len(times), lambda: signal, markers=markers
    )


def _rate(times: NDArray[np.float64]) -> float:
    """Timestamps are rounded, and jitter with the radio link, so the rate is taken over many samples."""
    lag = min(1024, len(times) // 4)
    if not lag:
        raise UnusableRecording(f"short: it holds {len(times)} samples")
    seconds = np.median(times[lag:] - times[:-lag]) / lag
    if not 1 / _MOST_HZ <= seconds <= 1 / _LEAST_HZ:
        raise UnusableRecording(
            f"wrong rate: its timestamps must be seconds, one a row, at {_LEAST_HZ} to {_MOST_HZ:,} Hz"
        )
    nearest = min(_USUAL_HZ, key=lambda rate: abs(rate * seconds - 1))
    return float(nearest if abs(nearest * seconds - 1) < 0.01 else round(1 / seconds))
