"""Filter and resample a recording a block at a time, so that its length does not decide the memory."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._recipes import Recipe
from eegarena_datasets._signals import Source

BLOCK_VALUES = 1 << 23


class Block(NamedTuple):
    """Answers for samples `start` to `stop`. Its `signal`, in µV, begins at `first` and reaches further."""

    signal: NDArray[np.float64]
    first: int
    start: int
    stop: int


def resampled(samples: int, source: Source, recipe: Recipe) -> int:
    return round(samples * recipe.sfreq / source.sfreq)


def filtered_blocks(source: Source, samples: int, recipe: Recipe, window_s: float) -> Iterator[Block]:
    """Preprocess the first `samples`. A window that starts in a block lies whole in that block's signal."""
    # Blocks meet where the two rates share a sample.
    grid = Fraction(recipe.sfreq / source.sfreq).limit_denominator(1 << 16).denominator
    # MNE's filters last 3.3 s over their transition's width in Hz. The notch and the low-pass fit in 15 s.
    reach_s = 3.3 / min(recipe.band_hz[0] or 2, 2) + 15 + window_s
    margin = math.ceil(reach_s * source.sfreq / grid) * grid
    length = max(BLOCK_VALUES // source.channels // grid * grid, 2 * margin)
    varies = False
    for start in range(0, samples, length):
        first, stop = max(0, start - margin), min(samples, start + length)
        signal = source.read(first, min(samples, stop + margin))
        varies = varies or bool(np.ptp(signal, axis=1).any())
        # MNE's own padding moves samples by a fraction, which would show where blocks meet.
        padding = "auto" if samples <= length else math.ceil(100 / grid) * grid
        signal = _filter(signal, source.sfreq, recipe)
        if source.sfreq != recipe.sfreq:
            signal = mne.filter.resample(signal, up=recipe.sfreq, down=source.sfreq, npad=padding)
        signal *= 1e6
        yield Block(signal, *(resampled(place, source, recipe) for place in (first, start, stop)))
    if not varies:
        raise UnusableRecording("flat: no channel varies")


def _filter(signal: NDArray[np.float64], sfreq: float, recipe: Recipe) -> NDArray[np.float64]:
    """Frequencies that the source cannot hold are skipped."""
    nyquist = sfreq / 2
    low, high = recipe.band_hz
    if low is not None and low >= nyquist:
        raise UnusableRecording(f"wrong rate: at {sfreq:g} Hz it holds nothing above {low:g} Hz")
    if recipe.average_reference:
        signal -= signal.mean(axis=0)
    # A notch is about 1 Hz wider on each side than its frequency.
    if notches := [hz for hz in recipe.notch_hz if hz + max(1, 0.5 + hz / 400) < nyquist]:
        signal = mne.filter.notch_filter(signal, sfreq, notches, copy=False)
    if high is not None and high + 0.25 > nyquist:
        high = None
    if low is not None or high is not None:
        signal = mne.filter.filter_data(signal, sfreq, low, high, copy=False)
    return signal
