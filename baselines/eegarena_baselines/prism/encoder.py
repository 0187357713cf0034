"""PRISM as an encoder, from scratch or from what `eegarena baselines pretrain` wrote."""

import numpy as np
import torch
from torch import Tensor, nn

from eegarena import Task
from eegarena_baselines.packed import read_options
from eegarena_baselines.prism import weights
from eegarena_baselines.prism.network import SFREQ, SHAPES, Backbone

_INNER_METRES = 0.04


def placed(task: Task) -> Tensor:
    """Channels of unknown position go on a ring inside the head, by name, so that they stay distinct."""
    positions = np.array(task.ch_positions, np.float32)
    unknown = sorted(np.flatnonzero(~np.isfinite(positions).all(axis=1)), key=lambda row: task.ch_names[row])
    for rank, row in enumerate(unknown):
        angle = 2 * np.pi * rank / len(unknown)
        positions[row] = _INNER_METRES * np.array([np.cos(angle), np.sin(angle), 1])
    return torch.from_numpy(positions)


def resample(windows: Tensor, samples: int) -> Tensor:
    """By the Fourier transform, cut or padded."""
    had = windows.shape[-1]
    if had == samples:
        return windows
    spectrum = torch.fft.rfft(windows, norm="forward")
    if (shorter := min(had, samples)) % 2 == 0:
        # The shorter signal's last bin stands for two of the longer one's.
        spectrum[..., shorter // 2] *= 0.5 if had < samples else 2
    resampled: Tensor = torch.fft.irfft(spectrum, samples, norm="forward")
    return resampled


class Encoder(nn.Module):
    positions: Tensor

    def __init__(self, task: Task) -> None:
        super().__init__()
        assert task.n_times, "Encoders serve window tasks."
        options = read_options(task)
        self.samples = max(1, round(task.n_times * SFREQ / task.sfreq))
        self.register_buffer("positions", placed(task), persistent=False)
        self.backbone = backbone = Backbone(SHAPES[options["size"]])
        if options["checkpoint"]:
            weights.load(backbone, options["size"], task.folder / options["checkpoint"])
        *early, last = backbone.stack.layers
        self.layers = [
            nn.ModuleList([backbone.embedding, backbone.position]),
            *early,
            nn.ModuleList([last, backbone.stack.norm]),
        ]

    def forward(self, windows: Tensor) -> Tensor:
        tokens: Tensor = self.backbone(resample(windows, self.samples), self.positions)
        return tokens
