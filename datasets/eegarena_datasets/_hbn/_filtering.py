"""Bring a recording to 0.5–50 Hz at 100 Hz, so that no sample influences an earlier one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, ellip, sosfilt

from eegarena_datasets._signals import SignalFile

SFREQ = 100.0
BAND_HZ = (0.5, 50.0)
DESCRIPTION = "causal: Butterworth high-pass of order 2; elliptic low-pass of order 8, 0.1 dB, 60 dB"

# A block of 129 channels then fits the processor's cache, and a recording is never in memory as float64.
_BLOCK = 4096


def sample_filtered(file: SignalFile, wanted: Sequence[NDArray[np.int64]]) -> list[NDArray[np.float32]]:
    """Filter the file in one pass, and return (channels, samples) for each ascending array of sample numbers.

    A file at 100 Hz is taken as it is, since it was filtered to get there.
    """
    outputs = [np.empty((file.channels, len(samples)), np.float32) for samples in wanted]
    sections = None if file.sfreq == SFREQ else _sections(file.sfreq)
    state = np.zeros((0 if sections is None else len(sections), file.channels, 2))
    for start in range(0, file.samples, _BLOCK):
        stop = min(start + _BLOCK, file.samples)
        block = file.read(start, stop)
        if sections is not None:
            if start == 0:
                # The amplifier's offset is far larger than the EEG, and would ring for seconds as a step.
                offset = block[:, :1].copy()
            block -= offset
            block, state = sosfilt(sections, block, zi=state)
        for samples, output in zip(wanted, outputs, strict=True):
            first, last = np.searchsorted(samples, (start, stop))
            output[:, first:last] = block[:, samples[first:last] - start]
    return outputs


def _sections(sfreq: float) -> NDArray[np.float64]:
    # Mains at 60 Hz would fold to 40 Hz. Only an elliptic filter falls that far within 10 Hz at this cost.
    low_pass = ellip(8, 0.1, 60, BAND_HZ[1], fs=sfreq, output="sos")
    return np.vstack([butter(2, BAND_HZ[0], "highpass", fs=sfreq, output="sos"), low_pass])
