"""The four augmentations. Each window gets draws of its own, and all act only in training."""

import math

import torch
from torch import Tensor, nn

from eegarena_baselines.spectra import BANDS

_CHANCE = 0.5


class SignalNoise(nn.Module):
    """Phase noise and band noise, which share one Fourier transform."""

    bands: Tensor

    def __init__(self, sfreq: float, times: int, *, phase: bool, band: bool) -> None:
        super().__init__()
        self.phase, self.band = phase, band
        hz = torch.fft.rfftfreq(times, 1 / sfreq)
        # The mean and the Nyquist bin are real, and must stay so.
        self.free = slice(1, (times + 1) // 2)
        hz = hz[self.free]
        inside = torch.stack([(low <= hz) & (hz < high) for low, high in BANDS.values()])
        inside = inside[inside.any(dim=1)][:, hz < max(high for _, high in BANDS.values())]
        self.register_buffer("bands", inside.float(), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        if not self.training or not (self.phase or self.band):
            return windows
        spectrum = torch.fft.rfft(windows)
        free = spectrum[..., self.free]
        if self.phase:
            deviation = _uniform(windows, math.pi / 6, math.pi / 2)[:, None, None]
            angles = deviation * torch.randn(len(windows), 1, free.shape[-1], device=windows.device)
            free *= torch.polar(torch.ones_like(angles), angles)
        if self.band and len(rows := _picked(windows).nonzero()[:, 0]):
            low = free[..., : self.bands.shape[1]]
            low[rows] += self._band_noise(low[rows])
        noisy: Tensor = torch.fft.irfft(spectrum, windows.shape[-1])
        return noisy

    def _band_noise(self, spectrum: Tensor) -> Tensor:
        power = (spectrum.real.square() + spectrum.imag.square()) @ self.bands.T / self.bands.sum(dim=1)
        chosen = _some(torch.randint(1, 4, (len(spectrum),), device=spectrum.device), len(self.bands))
        shares = chosen * _uniform(spectrum, 0.1, 0.3)[:, None]
        return torch.randn_like(spectrum) * ((shares[:, None] * power.sqrt()) @ self.bands)


class ChannelDropout(nn.Module):
    """On (batch, views, channels, frequencies, frames). A channel goes from every view at once."""

    def __init__(self, views: int, frequencies: int) -> None:
        super().__init__()
        self.token = nn.Parameter(torch.zeros(views, 1, frequencies, 1))

    def forward(self, grid: Tensor) -> Tensor:
        if not self.training:
            return grid
        channels = grid.shape[2]
        counts = (_uniform(grid, 0.1, 0.3) * channels).round() * _picked(grid)
        return torch.where(_some(counts, channels)[:, None, :, None, None], self.token, grid)


class TimeRoll(nn.Module):
    """On (batch, views, channels, frequencies, frames)."""

    def forward(self, grid: Tensor) -> Tensor:
        if not self.training:
            return grid
        frames = grid.shape[-1]
        shifts = torch.randint(1, frames, (len(grid),), device=grid.device) * _picked(grid)
        sources = (torch.arange(frames, device=grid.device) - shifts[:, None]) % frames
        return grid.gather(-1, sources[:, None, None, None].expand_as(grid))


def _uniform(batch: Tensor, low: float, high: float) -> Tensor:
    return torch.empty(len(batch), device=batch.device).uniform_(low, high)


def _picked(batch: Tensor) -> Tensor:
    return _uniform(batch, 0, 1) < _CHANCE


def _some(counts: Tensor, among: int) -> Tensor:
    """A row for each count, true in so many random places."""
    return torch.rand(len(counts), among, device=counts.device).argsort(dim=1) < counts[:, None]
