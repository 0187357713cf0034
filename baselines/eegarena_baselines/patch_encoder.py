"""A small pre-norm transformer. A token is a quarter of a second of all channels."""

import torch
from torch import nn

from eegarena import Task
from eegarena_baselines.packed import read_options

_PATCH_SECONDS = 0.25
_HEAD_WIDTH = 16


class Patches(nn.Module):
    def __init__(self, task: Task, width: int) -> None:
        super().__init__()
        assert task.n_times, "Encoders serve window tasks."
        self.size = min(task.n_times, max(1, round(_PATCH_SECONDS * task.sfreq)))
        self.embedding = nn.Linear(len(task.ch_names) * self.size, width)
        self.positions = nn.Parameter(0.02 * torch.randn(task.n_times // self.size, width))

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        patches = windows.unfold(2, self.size, self.size).transpose(1, 2).flatten(2)
        tokens: torch.Tensor = self.embedding(patches) + self.positions
        return tokens


class Encoder(nn.Module):
    def __init__(self, task: Task) -> None:
        super().__init__()
        options = read_options(task)
        heads, width = options["heads"], options["heads"] * _HEAD_WIDTH
        *early, last = (
            nn.TransformerEncoderLayer(
                width, heads, 2 * width, 0.1, "gelu", batch_first=True, norm_first=True
            )
            for _ in range(options["depth"])
        )
        # The closing norm belongs to the last layer, so that `last-layers` trains more than a norm.
        self.layers = nn.Sequential(Patches(task, width), *early, nn.Sequential(last, nn.LayerNorm(width)))
        if checkpoint := options["checkpoint"]:
            self.load_state_dict(torch.load(task.folder / checkpoint, "cpu", weights_only=True))

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        tokens: torch.Tensor = self.layers(windows)
        return tokens
