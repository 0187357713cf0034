"""EEGNet, ShallowConvNet and DeepConvNet. A token is a time step of the last feature map."""

from typing import Any

import torch
from torch import nn

from eegarena import Task
from eegarena_baselines.architectures import ARCHITECTURES
from eegarena_baselines.library.building import headless
from eegarena_baselines.packed import read_options

_DEEP_KERNELS = ("filter_time_length", "filter_length_2", "filter_length_3", "filter_length_4")
# The kernels were made for seconds at 250 Hz. Under so many samples, those of half the length take over;
# the last number is the shortest window that these can read.
_SHORT: dict[str, tuple[int, dict[str, int], int]] = {
    "eegnet": (0, {}, 32),
    "shallow-fbcsp-net": (200, {"filter_time_length": 13, "pool_time_length": 35, "pool_time_stride": 7}, 47),
    "deep4-net": (441, dict.fromkeys(_DEEP_KERNELS, 5) | {"pool_time_length": 2, "pool_time_stride": 2}, 76),
}


class Encoder(nn.Module):
    def __init__(self, task: Task) -> None:
        super().__init__()
        options, channels = read_options(task), len(task.ch_names)
        architecture = ARCHITECTURES[options["architecture"]]
        assert task.n_times, "Encoders serve window tasks."
        assert architecture.braindecode
        arguments: dict[str, Any] = dict(getattr(architecture, options["size"]))
        under, halved, least = _SHORT[options["architecture"]]
        if task.n_times < under:
            arguments |= halved
        # braindecode's spatial filter fails on a single channel, so a flat one joins it.
        rows, samples = max(channels, 2), max(task.n_times, least)
        model = headless(architecture.braindecode, rows, samples, task.sfreq, **arguments)
        # With no momentum, it keeps each channel's mean and variance over all of training.
        scaling = nn.BatchNorm1d(channels, affine=False, momentum=None)
        blocks = [nn.Sequential(scaling, nn.ZeroPad2d((0, samples - task.n_times, 0, rows - channels)))]
        for name, part in model.named_children():
            if name in ("conv_2", "conv_3", "conv_4", "conv_separable_depth"):
                blocks.append(nn.Sequential())
            blocks[-1].append(part)
        self.layers = nn.Sequential(*blocks)
        with torch.no_grad():
            self.features = self.eval()(torch.zeros(1, channels, task.n_times)).numel()
        self.train()

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        maps: torch.Tensor = self.layers(windows)
        return maps.flatten(2).transpose(1, 2)

    def make_head(self, outputs: int) -> nn.Module:
        """The published last layer, a convolution over the whole map, is this linear one."""
        return nn.Sequential(nn.Flatten(), nn.Linear(self.features, outputs))
