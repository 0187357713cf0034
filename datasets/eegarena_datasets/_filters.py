"""Filter and resample a recording a block at a time, so that its length does not decide the memory."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import fftconvolve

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
        _filter(signal, source.sfreq, recipe)
        if source.sfreq != recipe.sfreq:
            signal = mne.filter.resample(signal, up=recipe.sfreq, down=source.sfreq, npad=padding)
        signal *= 1e6
        yield Block(signal, *(resampled(place, source, recipe) for place in (first, start, stop)))
    if not varies:
        raise UnusableRecording("flat: no channel varies")


def _filter(signal: NDArray[np.float64], sfreq: float, recipe: Recipe) -> None:
    """In place, and with the result of MNE's `notch_filter` and `filter_data`."""
    if recipe.average_reference:
        signal -= signal.mean(axis=0)
    kernels = _kernels(sfreq, recipe.notch_hz, recipe.band_hz)
    # A symmetric kernel keeps a mirrored edge mirrored, so one pass does for two where the mirror reaches.
    if len(kernels) == 2 and sum(map(len, kernels)) // 2 < signal.shape[1]:
        kernels = (fftconvolve(*kernels),)
    for kernel in kernels:
        _convolve(signal, kernel)


@lru_cache(16)
def _kernels(
    sfreq: float, notch_hz: tuple[float, ...], band_hz: tuple[float | None, float | None]
) -> tuple[NDArray[np.float64], ...]:
    """Frequencies that the source cannot hold are skipped."""
    nyquist, (low, high), kernels = sfreq / 2, band_hz, []
    if low is not None and low >= nyquist:
        raise UnusableRecording(f"wrong rate: at {sfreq:g} Hz it holds nothing above {low:g} Hz")
    # A notch is about 1 Hz wider on each side than its frequency.
    if notches := [hz for hz in notch_hz if hz + max(1, 0.5 + hz / 400) < nyquist]:
        above, below = ([hz + side * hz / 400 + side * 0.5 for hz in notches] for side in (1, -1))
        edges = {"l_trans_bandwidth": 0.5, "h_trans_bandwidth": 0.5}
        kernels.append(mne.filter.create_filter(None, sfreq, above, below, **edges))
    if high is not None and high + 0.25 > nyquist:
        high = None
    if low is not None or high is not None:
        kernels.append(mne.filter.create_filter(None, sfreq, low, high))
    return tuple(kernels)


def _convolve(signal: NDArray[np.float64], kernel: NDArray[np.float64]) -> None:
    """Overlap-save, with a channel's segments in one transform: SciPy then works on several at once."""
    samples, reach = signal.shape[1], len(kernel) // 2
    size = 1 << min(4 * len(kernel), samples + 2 * reach).bit_length()
    step, mirrored = size - 2 * reach, min(reach, samples - 1)
    spectrum = fft.rfft(kernel, size)
    padded = np.zeros(math.ceil(samples / step) * step + 2 * reach)
    for row in signal:
        own = np.pad(row, mirrored, "reflect", reflect_type="odd")
        padded[reach - mirrored :][: len(own)] = own
        segments = fft.rfft(sliding_window_view(padded, size)[::step])
        segments *= spectrum
        row[:] = fft.irfft(segments, size)[:, 2 * reach :].ravel()[:samples]
