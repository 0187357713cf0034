"""The Morlet Spectral Transformer, as an encoder. Its own head is used under the protocol's head=own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from eegarena import Task
from eegarena_baselines.mst.augmenting import ChannelDropout, SignalNoise, TimeRoll
from eegarena_baselines.mst.neighbours import Residual
from eegarena_baselines.mst.tokens import FREQUENCIES, Morlet, Stft
from eegarena_baselines.mst.transformer import DualPooling, Layer, Rotary
from eegarena_baselines.packed import read_options


class Size(NamedTuple):
    frames: int
    filters: int
    width: int
    depth: int
    heads: int


SIZES = {"full": Size(16, 16, 256, 12, 8), "small": Size(8, 8, 32, 2, 2)}


class Grid(nn.Module):
    """From windows to (batch, views, channels, frequencies, frames): the original, then any residual."""

    def __init__(self, task: Task, frames: int, options: Mapping[str, Any]) -> None:
        super().__init__()
        assert task.n_times, "Encoders serve window tasks."
        phase, band, dropout, roll = (
            options["augmentation"] and options[name]
            for name in ("phase_noise", "band_noise", "channel_dropout", "time_roll")
        )
        front_end = {"morlet": Morlet, "stft": Stft}[options["front_end"]]
        self.front_end = front_end(task.sfreq, task.n_times, frames)
        self.noise = SignalNoise(task.sfreq, task.n_times, phase=phase, band=band)
        self.residual = Residual(self.front_end) if options["baseline_removal"] and task.n_context else None
        self.views = 2 if self.residual else 1
        self.roll = TimeRoll() if roll else nn.Identity()
        self.dropout = ChannelDropout(self.views, FREQUENCIES) if dropout else nn.Identity()
        if options["baseline_removal"] and not task.n_context:
            print(f"{task.name} has no context, so MST removes no baseline. See the step recipe.context.")

    def forward(self, windows: Tensor, context: Tensor | None, context_mask: Tensor | None) -> Tensor:
        views = [self.front_end(self.noise(windows))]
        if self.residual:
            views.append(self.residual(views[0], context, context_mask))
        grid: Tensor = self.dropout(self.roll(torch.stack(views, dim=1)))
        return grid


class Embedding(nn.Module):
    """Spatial filters, a set for each frequency or one for all. Then CLS and a token for each cell."""

    def __init__(self, inputs: int, size: Size, *, by_frequency: bool) -> None:
        super().__init__()
        filters = torch.empty(FREQUENCIES if by_frequency else 1, size.filters, inputs)
        self.filters = nn.Parameter(filters.uniform_(-1, 1) * inputs**-0.5)
        self.linear = nn.Linear(size.filters, size.width)
        self.cls = nn.Parameter(0.02 * torch.randn(size.width))

    def forward(self, grid: Tensor) -> Tensor:
        filters = self.filters.expand(FREQUENCIES, -1, -1)
        cells = torch.einsum("fsc,bcft->bfts", filters, grid.flatten(1, 2)).flatten(1, 2)
        return torch.cat([self.cls.expand(len(grid), 1, -1), self.linear(cells)], dim=1)


class Encoder(nn.Module):
    def __init__(self, task: Task) -> None:
        super().__init__()
        options = read_options(task)
        self.size = size = SIZES[options["size"]]
        self.grid = Grid(task, size.frames, options)
        inputs = self.grid.views * len(task.ch_names)
        self.embedding = Embedding(inputs, size, by_frequency=options["frequency_projection"])
        rotary = Rotary(FREQUENCIES, size.frames, size.width // size.heads)
        self.transformer = nn.Sequential(*(Layer(size.width, size.heads, rotary) for _ in range(size.depth)))

    @property
    def layers(self) -> list[nn.Module]:
        return [self.grid, self.embedding, *self.transformer]

    def forward(
        self, windows: Tensor, context: Tensor | None = None, context_mask: Tensor | None = None
    ) -> Tensor:
        tokens: Tensor = self.transformer(self.embedding(self.grid(windows, context, context_mask)))
        return tokens

    def make_head(self, outputs: int) -> nn.Module:
        return DualPooling(self.size.width, outputs)
