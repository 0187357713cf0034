"""The fixed front ends, from (..., times) to log amplitudes of shape (..., frequencies, frames)."""

import itertools
import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

LOWEST_HZ, HIGHEST_HZ, FREQUENCIES = 2.0, 45.0, 20
CYCLES = 5
FLOOR = 1e-6

# Values at once. On a CPU they stay in the cache; a GPU wants few, large calls.
_CPU_BLOCK, _GPU_BLOCK = 1 << 16, 1 << 26


def frequencies(sfreq: float) -> NDArray[np.float64]:
    """Below 100 samples a second the grid ends lower, short of the Nyquist frequency."""
    highest = min(HIGHEST_HZ, 0.45 * sfreq)
    if highest < 2 * LOWEST_HZ:
        raise NotImplementedError(f"MST reads rhythms from 2 Hz up, and {sfreq:g} Hz is too low a rate")
    return np.geomspace(LOWEST_HZ, highest, FREQUENCIES)


def wavelet(hz: float, sfreq: float) -> NDArray[np.complex128]:
    """Five deviations to each side, with an L2 norm of 1."""
    sigma = CYCLES / (2 * math.pi * hz)
    half = math.ceil(5 * sigma * sfreq) - 1
    seconds = np.arange(-half, half + 1) / sfreq
    taps: NDArray[np.complex128] = np.exp(2j * math.pi * hz * seconds - (seconds / sigma) ** 2 / 2)
    return taps / float(np.linalg.norm(taps))


class Morlet(nn.Module):
    def __init__(self, sfreq: float, times: int, frames: int) -> None:
        super().__init__()
        spectra = [_spectrum(wavelet(hz, sfreq), times) for hz in frequencies(sfreq)]
        # Short wavelets need less padding, so each length of transform has a bank of its own.
        self.banks = nn.ModuleList(_Bank(np.stack([*same])) for _, same in itertools.groupby(spectra, len))
        self.frames = frames

    def forward(self, signal: Tensor) -> Tensor:
        rows = signal.reshape(-1, signal.shape[-1])
        pooled = torch.cat([bank(rows, self.frames) for bank in self.banks], dim=1)
        return pooled.add_(FLOOR).log_().reshape(*signal.shape[:-1], FREQUENCIES, self.frames)


class _Bank(nn.Module):
    spectra: Tensor

    def __init__(self, spectra: NDArray[np.complex128]) -> None:
        super().__init__()
        self.register_buffer("spectra", torch.tensor(spectra, dtype=torch.complex64), persistent=False)

    def forward(self, rows: Tensor, frames: int) -> Tensor:
        count, size = self.spectra.shape
        at_once = max(1, (_CPU_BLOCK if rows.is_cpu else _GPU_BLOCK) // (count * size))
        pooled = []
        for block in torch.split(rows, at_once):
            product = torch.fft.fft(block, size)[:, None] * self.spectra
            waves = torch.fft.ifft(product, norm="forward")[..., : rows.shape[1]]
            pooled.append(_pooled(_amplitude(waves), frames))
        return torch.cat(pooled)


def _spectrum(taps: NDArray[np.complex128], times: int) -> NDArray[np.complex128]:
    """Of the wavelet centred on sample 0, and so long that nothing wraps round into the window."""
    middle = len(taps) // 2
    half = min(middle, times - 1)
    size = min(base << max(0, math.ceil(math.log2((times + half) / base))) for base in (4, 5, 6))
    lags, placed = np.arange(-half, half + 1), np.zeros(size, complex)
    placed[lags] = taps[middle + lags]
    return np.fft.fft(placed, norm="forward")


def _amplitude(waves: Tensor) -> Tensor:
    if waves.is_cpu and not waves.requires_grad:
        # NumPy's complex modulus is vectorised, and torch's would take longer than the transforms.
        return torch.from_numpy(np.abs(waves.numpy()))
    return waves.abs()


def _pooled(amplitude: Tensor, frames: int) -> Tensor:
    if amplitude.shape[-1] % frames:
        return nn.functional.adaptive_avg_pool1d(amplitude, frames)
    return amplitude.reshape(*amplitude.shape[:-1], frames, -1).mean(dim=-1)


class Stft(nn.Module):
    """The ablation: 400 ms Hann windows every 200 ms, binned into the same grid."""

    taper: Tensor
    binning: Tensor

    def __init__(self, sfreq: float, times: int, frames: int) -> None:
        super().__init__()
        size = round(0.4 * sfreq)
        self.hop, self.frames = round(0.2 * sfreq), frames
        taper = torch.hann_window(size)
        self.register_buffer("taper", taper / taper.norm(), persistent=False)
        distances = np.abs(np.log(np.fft.rfftfreq(size, 1 / sfreq)[1:, None] / frequencies(sfreq)))
        # A frequency takes the bins within half a step of it. The lowest have none, and take the nearest.
        half_step = math.log(frequencies(sfreq)[1] / LOWEST_HZ) / 2
        inside = distances <= np.maximum(half_step, distances.min(axis=0))
        self.register_buffer("binning", torch.tensor(inside / inside.sum(axis=0)).float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        size = len(self.taper)
        padded = nn.functional.pad(signal.reshape(-1, signal.shape[-1]), (size // 2, size // 2))
        spectra = torch.fft.rfft(padded.unfold(1, size, self.hop) * self.taper)[..., 1:]
        binned = ((_amplitude(spectra) + FLOOR).log() @ self.binning).transpose(1, 2)
        return _pooled(binned, self.frames).reshape(*signal.shape[:-1], FREQUENCIES, self.frames)
