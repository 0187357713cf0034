"""A foundation model of braindecode as an encoder, from scratch or from a checkpoint."""

import math

import torch
from torch import nn

from eegarena import Task
from eegarena_baselines.library.backbones import BACKBONES
from eegarena_baselines.library.weights import load_weights
from eegarena_baselines.packed import read_options


def resample(windows: torch.Tensor, samples: int) -> torch.Tensor:
    """By Fourier's method. The windows are mirrored first, or the jump between their ends would ring."""
    times = windows.shape[2]
    if samples == times:
        return windows
    spectrum = torch.fft.rfft(torch.cat([windows, windows.flip(2)], dim=2), norm="forward")
    longer: torch.Tensor = torch.fft.irfft(spectrum, 2 * samples, norm="forward")
    return longer[:, :, :samples]


class Encoder(nn.Module):
    def __init__(self, task: Task) -> None:
        super().__init__()
        options = read_options(task)
        kind = BACKBONES[options["architecture"]]
        assert task.n_times, "Encoders serve window tasks."
        seconds = task.n_times / task.sfreq
        if seconds > kind.most_seconds:
            raise NotImplementedError(
                f"{options['architecture']} reads windows of up to {kind.most_seconds} s, not {seconds:g}"
            )
        self.gain, self.samples = options["gain"], max(1, round(seconds * kind.sfreq))
        padded = kind.patch + kind.step * max(0, math.ceil((self.samples - kind.patch) / kind.step))
        self.backbone = kind(task, options, padded)
        self.model = self.backbone.model
        before, blocks, after = self.backbone.stages()
        # A plain list, so that the state dict names each weight once, as braindecode does.
        self.layers = [nn.ModuleList(before), *blocks[:-1], nn.ModuleList([blocks[-1], *after])]
        notes = self.backbone.notes
        if options["checkpoint"]:
            path = task.folder / options["checkpoint"]
            notes += load_weights(self.model, path, ignored=kind.ignored, tables=kind.tables)
        for note in notes:
            print(note)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        windows = resample(self.gain * windows, self.samples)
        padded = nn.functional.pad(windows, (0, self.backbone.samples - self.samples))
        tokens: torch.Tensor = self.backbone.tokens(padded.contiguous())
        return tokens
