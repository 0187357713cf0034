"""Learnt spatial and temporal filters. A token holds their log power, and each source's mean, over a span."""

import torch
from torch import nn

from eegarena import Task
from eegarena_baselines.packed import read_options

_TOKENS = 8
_FILTERS = 16
_FILTER_SECONDS = 0.16


class Spans(nn.Module):
    """(batch, sources, times) to (batch, sources × (filters + 1), tokens). The means carry evoked waves."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        # A strided convolution as a matrix product, which is several times faster on a CPU.
        self.filters = nn.Linear(size, _FILTERS, bias=False)
        # Starting as a bank of tapered cosines, it tells bands apart before any training.
        cycles = torch.linspace(0.5, min(8, size / 2), _FILTERS)[:, None]
        waves = torch.cos(2 * torch.pi * cycles * torch.arange(size) / size) * torch.hann_window(size)
        self.filters.weight.data = 0.1 * self.filters.weight.data + waves / size**0.5

    def forward(self, sources: torch.Tensor) -> torch.Tensor:
        power = self.filters(sources.unfold(2, self.size, max(1, self.size // 4))).square()
        power = nn.functional.adaptive_avg_pool1d(power.transpose(2, 3).flatten(1, 2), _TOKENS)
        return torch.cat([(power + 1e-6).log(), nn.functional.adaptive_avg_pool1d(sources, _TOKENS)], dim=1)


class Encoder(nn.Module):
    def __init__(self, task: Task) -> None:
        super().__init__()
        options = read_options(task)
        sources = options["sources"]
        assert task.n_times, "Encoders serve window tasks."
        size = min(task.n_times, max(2, round(_FILTER_SECONDS * task.sfreq)))
        self.layers = nn.Sequential(
            nn.Sequential(nn.Conv1d(len(task.ch_names), sources, 1, bias=False), nn.BatchNorm1d(sources)),
            nn.Sequential(Spans(size), nn.BatchNorm1d(sources * (_FILTERS + 1)), nn.Dropout(0.25)),
        )
        if options["checkpoint"]:
            self.load_state_dict(torch.load(task.folder / options["checkpoint"], "cpu", weights_only=True))

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        features: torch.Tensor = self.layers(windows)
        return features.transpose(1, 2)
