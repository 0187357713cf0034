"""Scalp EEG as a few dozen dipoles with set spectra, mixed into the channels, over sensor noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from eegarena_datasets._simulate._plan import Samples, Sampling

Floats = NDArray[np.float64]

TRACK_RATE = 100
_BLOCK_SECONDS = 20
_FADE_SECONDS = 1
_SENSOR_NOISE = 0.2  # µV per √Hz
_MAINS_HZ = 60


@dataclass(frozen=True)
class Rhythm:
    """A spectral peak. `microvolts` is its RMS at the nearest electrode."""

    pattern: Floats
    hz: float
    width: float
    microvolts: float


@dataclass(frozen=True)
class Head:
    """One subject's sources. A pattern holds a weight for each channel, 0 for the reference."""

    background: Floats  # (sources, channels), in µV
    exponent: float
    rhythms: dict[str, Rhythm]
    transients: dict[str, Floats]
    live: Floats  # 1 for each channel but the reference


@dataclass
class Activity:
    """What happens in one recording, at TRACK_RATE: rhythms' log gains, and transients in µV."""

    seconds: float
    tracks: dict[str, Samples] = field(default_factory=dict)

    def add(self, source: str, onset: float, shape: Floats) -> None:
        """Add `shape` to a source's track from `onset` on, as far as it lies in the recording."""
        if source not in self.tracks:
            self.tracks[source] = np.zeros(int(self.seconds * TRACK_RATE) + 2, np.float32)
        track, start = self.tracks[source], round(onset * TRACK_RATE)
        first, last = max(start, 0), min(start + len(shape), len(track))
        if first < last:
            track[first:last] += shape[first - start : last - start]

    def hold(self, source: str, start: float, stop: float, level: float) -> None:
        """Raise a track by `level` from `start` to `stop`, with ramps of 0.1 s inside that span."""
        start, stop = np.clip([start, stop], 0, self.seconds)
        steps = np.arange(round((stop - start) * TRACK_RATE))
        self.add(source, start, level * np.minimum(1, np.minimum(steps, steps[::-1]) / (0.1 * TRACK_RATE)))

    def at(self, source: str, times: Floats) -> Samples:
        track = self.tracks[source]
        first, last = int(times[0] * TRACK_RATE), min(int(times[-1] * TRACK_RATE) + 2, len(track))
        return np.interp(times * TRACK_RATE, np.arange(first, last), track[first:last]).astype(np.float32)


def wave(peaks: Sequence[tuple[float, float, float]]) -> Floats:
    """One second of Gaussian peaks (latency, width, µV), less their mean, which a high-pass would remove."""
    times = np.arange(TRACK_RATE) / TRACK_RATE
    shape: Floats = np.sum(
        [size * np.exp(-0.5 * ((times - at) / width) ** 2) for at, width, size in peaks], 0
    )
    taper = np.hanning(TRACK_RATE)
    return np.asarray(shape - taper * (shape.sum() / taper.sum()))


def dipole_pattern(electrodes: Floats, reference: Floats, position: ArrayLike) -> Floats:
    """The field of a radial dipole in a uniform conductor, against the reference; 1 right above it."""
    source = np.asarray(position, float)
    offsets = np.vstack([electrodes, reference]) - source
    potential: Floats = offsets @ source / np.linalg.norm(offsets, axis=1) ** 3
    return np.asarray((potential[:-1] - potential[-1]) / np.abs(potential).max())


def synthesise(
    head: Head, activity: Activity, sampling: Sampling, rng: np.random.Generator
) -> Iterator[Samples]:
    """Yield a recording in blocks of (times, channels), in µV. Memory does not grow with its length."""
    transients = [name for name in head.transients if name in activity.tracks]
    patterns = [
        *head.background,
        *(rhythm.pattern * rhythm.microvolts for rhythm in head.rhythms.values()),
        *(head.transients[name] for name in transients),
    ]
    if not sampling.band_passed:
        patterns += [rng.normal(0, size, len(head.live)) * head.live for size in (3000, 40, 8)]
    mixing = np.array(patterns, np.float32)
    # Uniform noise is drawn several times faster than normal noise, and is as white.
    noise = (_SENSOR_NOISE * np.sqrt(12 * sampling.sfreq / 2) * head.live).astype(np.float32)

    start = 0
    for sources in _oscillations(head, sampling, rng):
        times = np.arange(start, start + sources.shape[1]) / sampling.sfreq
        start += len(times)
        for row, name in enumerate(head.rhythms, len(head.background)):
            if name in activity.tracks:
                sources[row] *= np.exp(activity.at(name, times))
        rows = [sources, *(activity.at(name, times) for name in transients)]
        if not sampling.band_passed:
            # What a filter has to remove: electrode offsets, drift and mains hum.
            rows += [np.ones_like(times), np.sin(0.1 * times), np.sin(2 * np.pi * _MAINS_HZ * times)]
        block = rng.random((len(times), len(noise)), np.float32)
        block -= 0.5
        block *= noise
        block += np.vstack(rows, dtype=np.float32).T @ mixing
        yield block


def _oscillations(head: Head, sampling: Sampling, rng: np.random.Generator) -> Iterator[Samples]:
    """Yield the background sources and rhythms at unit variance; each block fades in from the last."""
    step = min(round(_BLOCK_SECONDS * sampling.sfreq), sampling.samples)
    fade = min(round(_FADE_SECONDS * sampling.sfreq), step)
    size = fft.next_fast_len(max(step + fade, round(4 * sampling.sfreq)), real=True)
    amplitudes = _amplitudes(head, size, sampling)
    angle = np.linspace(0, np.pi / 2, fade, dtype=np.float32)
    tail = None
    for start in range(0, sampling.samples, step):
        draws = rng.standard_normal((*amplitudes.shape, 2), np.float32).view(np.complex64)[..., 0]
        sources = fft.irfft(draws * amplitudes, size)
        if tail is not None:
            sources[:, :fade] = sources[:, :fade] * np.sin(angle) + tail * np.cos(angle)
        tail = sources[:, step : step + fade]
        yield sources[:, : min(step, sampling.samples - start)]


def _amplitudes(head: Head, size: int, sampling: Sampling) -> Samples:
    """Each source's amplitude spectrum, scaled to unit variance within 0.5–50 Hz at any rate."""
    hz = fft.rfftfreq(size, 1 / sampling.sfreq)
    background = 1 / (1 + hz**head.exponent)
    peaks = [np.exp(-0.5 * ((hz - rhythm.hz) / rhythm.width) ** 2) for rhythm in head.rhythms.values()]
    power = np.array([*[background] * len(head.background), *peaks])
    band = (hz >= 0.5) & (hz <= 50)
    power /= np.maximum(power[:, band].sum(axis=1, keepdims=True), 1e-12)
    if sampling.band_passed:
        power *= band
    # Denormal numbers in a peak's far tails would slow the FFT down.
    power[power < 1e-14] = 0
    return np.asarray(np.sqrt(power) * size / 2, np.float32)
