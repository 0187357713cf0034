"""Band power, with NumPy alone."""

import numpy as np
from numpy.typing import NDArray

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


def band_power(windows: NDArray[np.float32], sfreq: float) -> NDArray[np.float64]:
    """Mean spectral density in each band, from a Hann periodogram: (..., times) to (..., bands)."""
    size = windows.shape[-1]
    taper = np.hanning(size).astype(np.float32)
    spectrum = np.fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * taper)
    density = (spectrum.real**2 + spectrum.imag**2) * (2 / (sfreq * float(taper @ taper)))
    hz = np.fft.rfftfreq(size, 1 / sfreq)
    inside = np.array([(low <= hz) & (hz < high) for low, high in BANDS.values()], float)
    return np.asarray(density @ (inside.T / np.maximum(inside.sum(axis=1), 1)))
