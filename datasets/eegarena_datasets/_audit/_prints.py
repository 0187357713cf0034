"""Fingerprints of a signal that survive a change of gain, sign, rate, filter, reference and cut.

A print is the signs of a few band-passed channels in the half second around a peak. Peaks are found in
the signal itself, so they do not depend on where a window begins.
"""

import hashlib
import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from eegarena._contracts import Signal

Prints = NDArray[np.uint64]

BITS = 256
WORDS = BITS // 64
MOST_CHANNELS = 8
LEAST_SFREQ = 64
LEAST_SECONDS = 0.8

# Above the alpha rhythm, which looks alike in everyone, and below the usual low-pass and the mains.
_CENTRE_HZ, _WIDTH_HZ = 19.0, 6.0
_KERNEL_S = 0.08
_SPAN_S = 0.5
_APART_S = 0.2
_LEAST_RATE = 200
_MOST_TONAL = 0.8
_FEWEST_TO_AVERAGE = 4
_TABLES, _KEY_BITS = 20, 26
_MOST_ALIKE = 24


def take_prints(block: Signal, sfreq: float) -> Prints:
    """Print (pieces, channels, times), whose number of channels divides BITS."""
    block = np.nan_to_num(block, posinf=0, neginf=0)
    live = np.ptp(block, axis=2) > 0
    block, live = block[live.any(axis=1)], live[live.any(axis=1)]
    # A piece's hash is a print too, by which exact copies are found however short or slow they are.
    hashes = b"".join(hashlib.sha256(piece.tobytes()).digest() for piece in block)
    exact = np.frombuffer(hashes, np.uint64).reshape(-1, WORDS)
    if not len(block) or not is_printable(block.shape[2], sfreq):
        return exact
    waves, rate = _band_passed(block, sfreq)
    snippets = _around_peaks(waves, live.argmax(axis=1), rate)
    if block.shape[1] >= _FEWEST_TO_AVERAGE:
        # Signs survive a gain a channel, and these survive another reference. Neither survives both.
        referenced = _around_peaks(waves - waves.mean(axis=1, keepdims=True), live.argmax(axis=1), rate)
        snippets = np.concatenate([snippets, referenced])
    bits = (snippets[~_is_tonal(snippets)] > 0).reshape(-1, BITS)
    return np.concatenate([exact, np.ascontiguousarray(np.packbits(bits, axis=1)).view(np.uint64)])


def is_printable(samples: int, sfreq: float) -> bool:
    return sfreq >= LEAST_SFREQ and samples >= LEAST_SECONDS * sfreq


def reversed_in_time(prints: Prints, channels: int) -> Prints:
    """Decoys: they have the spectrum and the spatial pattern of the signal, and share none of it."""
    mirrored = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")
    octets = prints.view(np.uint8).reshape(len(prints), channels, BITS // 8 // channels)
    return np.ascontiguousarray(mirrored[octets[:, :, ::-1]]).reshape(-1, BITS // 8).view(np.uint64)


def alike(prints: Prints, most_bits: int) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Prints]]:
    """Yield rows that differ in few bits, and in how many. A pair may come more than once.

    Only rows that agree in one of a few random sets of bits are compared, so the time is that of sorting.
    """
    random, octets = np.random.default_rng(0), np.ascontiguousarray(prints.view(np.uint8).T)
    for _ in range(_TABLES):
        keys = np.zeros(len(prints), np.uint32)
        for bit in random.choice(BITS, _KEY_BITS, replace=False).tolist():
            keys = keys << 1 | (octets[bit // 8] >> bit % 8) & 1
        shuffled = random.permutation(len(prints))
        order = shuffled[np.argsort(keys[shuffled])]
        keys, places = keys[order], np.arange(len(prints))
        for step in range(1, _MOST_ALIKE):
            places = places[places + step < len(keys)]
            places = places[keys[places] == keys[places + step]]
            if not len(places):
                break
            first, second = order[places], order[places + step]
            distance = np.bitwise_count(prints[first] ^ prints[second]).sum(axis=1, dtype=np.uint64)
            near = distance <= most_bits
            yield first[near], second[near], distance[near]


@cache
def _kernel(rate: float) -> Signal:
    times = np.arange(-round(_KERNEL_S * rate), round(_KERNEL_S * rate) + 1) / rate
    bell = np.exp(-2 * (np.pi * _WIDTH_HZ * times) ** 2)
    bell -= bell[0]
    wave = bell * np.cos(2 * np.pi * _CENTRE_HZ * times)
    return np.asarray(wave - bell * wave.sum() / bell.sum(), np.float32)


def _band_passed(block: Signal, sfreq: float) -> tuple[Signal, float]:
    """The band at 200 Hz or more, without the samples that a piece's edges touch."""
    up, down = math.ceil(_LEAST_RATE / sfreq), max(1, int(sfreq // _LEAST_RATE))
    kernel = _kernel(sfreq * up)
    waves = signal.upfirdn(kernel, block - block.mean(axis=2, keepdims=True), up, down, axis=2)
    edge = math.ceil((len(kernel) - 1) / down)
    return waves[:, :, edge:-edge], sfreq * up / down


def _around_peaks(waves: Signal, leads: NDArray[np.intp], rate: float) -> Signal:
    """(peaks, channels, times), centred between samples, and turned so that the peak is positive."""
    lead = waves[np.arange(len(waves)), leads]
    size, reach = np.abs(lead), math.ceil(_SPAN_S / 2 * rate) + 2
    is_peak = (size == ndimage.maximum_filter1d(size, 2 * round(_APART_S * rate) + 1, axis=1)) & (size > 0)
    is_peak[:, :reach] = is_peak[:, -reach:] = False
    # A stretch that is flat but for rounding has no peaks.
    is_peak &= size > 1e-3 * size.max(axis=1, keepdims=True)
    piece, at = np.nonzero(is_peak)
    before, top, after = (size[piece, at + step].astype(np.float64) for step in (-1, 0, 1))
    centres = at + (after - before) / np.maximum(2 * (2 * top - before - after), 1e-9 * top)
    channels = np.arange(waves.shape[1])[:, None]
    times = centres[:, None, None] + rate * _SPAN_S * np.linspace(-0.5, 0.5, BITS // len(channels))
    left = times.astype(np.intp)
    first, second = (waves[piece[:, None, None], channels, left + step] for step in (0, 1))
    values = (first + (second - first) * (times - left)) * np.sign(lead[piece, at])[:, None, None]
    return np.asarray(values, np.float32)


def _is_tonal(snippets: Signal) -> NDArray[np.bool_]:
    """A steady tone, such as a flicker's response or a calibration signal, is the same in anyone."""
    scale = np.abs(snippets).max(axis=2, keepdims=True, initial=np.finfo(np.float32).tiny)
    power = (np.abs(fft.rfft(snippets / scale, axis=2)) ** 2).sum(axis=1)
    top = (power[:, 1:] + power[:, :-1]).max(axis=1, initial=0)
    return np.asarray(top > _MOST_TONAL * power.sum(axis=1))
