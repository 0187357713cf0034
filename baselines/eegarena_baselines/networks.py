"""Build any network of the table behind one interface: windows in volts, to a column an output."""

import warnings
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from eegarena_baselines.architectures import ARCHITECTURES, SMALL_CHANNELS

# A loose electrode or a blink must not decide a prediction.
_MOST_DEVIATIONS = 10


@dataclass(frozen=True, kw_only=True)
class Design:
    """All that it takes to build a network again."""

    architecture: str
    size: str
    channels: int
    samples: int
    sfreq: float
    outputs: tuple[str, ...]
    probabilities: tuple[bool, ...]


class Simple(nn.Module):
    """Learnt band power: filters in space, then in time, then log power and a linear layer."""

    def __init__(self, channels: int, outputs: int, sources: int = 32, bands: int = 4) -> None:
        super().__init__()
        self.filters = nn.Sequential(
            nn.Conv1d(channels, sources, 1, bias=False),
            nn.Conv1d(sources, sources * bands, 25, stride=2, groups=sources, bias=False),
        )
        self.head = nn.Sequential(
            nn.BatchNorm1d(sources * bands), nn.Dropout(0.25), nn.Linear(sources * bands, outputs)
        )

    def forward(self, windows: Tensor) -> Tensor:
        values: Tensor = self.head(self.filters(windows).square().mean(dim=2).add(1e-6).log())
        return values


class Braindecode(nn.Module):
    """The adapter: a model of braindecode as it stands there."""

    def __init__(self, name: str, design: Design, channels: int, arguments: dict[str, Any]) -> None:
        super().__init__()
        # It warns of its own imports, and of each kernel that it shortens to fit a 2 s window.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from braindecode import models

            self.keywords = {}
            if name == "Labram":
                # It has 128 named places. Untrained, they mean nothing yet, so channels take them in order.
                places = models.labram.LABRAM_CHANNEL_ORDER
                channels = min(channels, len(places))
                self.keywords = {"ch_names": list(places[:channels])}
            self.channels = channels
            self.model = getattr(models, name)(
                n_chans=channels,
                n_outputs=len(design.outputs),
                n_times=design.samples,
                sfreq=design.sfreq,
                **arguments,
            )

    def forward(self, windows: Tensor) -> Tensor:
        with warnings.catch_warnings():
            # torch remarks on choices that belong to the published designs.
            warnings.filterwarnings("ignore", "Using padding='same'|A window was not provided")
            values: Tensor = self.model(windows[:, : self.channels], **self.keywords)
        return values


class Network(nn.Module):
    """Gives each output in its own unit, and a probability as its logit."""

    centre: Tensor
    scale: Tensor

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        self.body = _body(design)
        self.register_buffer("centre", torch.zeros(len(design.outputs)))
        self.register_buffer("scale", torch.ones(len(design.outputs)))

    def forward(self, windows: Tensor) -> Tensor:
        values: Tensor = self.body(normalise(windows))
        return self.centre + self.scale * values


def normalise(windows: Tensor) -> Tensor:
    """Average reference, then one scale a window, which keeps the differences between channels."""
    windows = windows - windows.mean(dim=2, keepdim=True)
    windows -= windows.mean(dim=1, keepdim=True)
    lengths = torch.linalg.vector_norm(windows, dim=2, keepdim=True)
    typical = lengths.median(dim=1, keepdim=True).values / windows.shape[2] ** 0.5
    return windows.div_(typical + 1e-12).nan_to_num_().clamp_(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def _body(design: Design) -> nn.Module:
    architecture = ARCHITECTURES[design.architecture]
    small = design.size == "small"
    arguments: dict[str, Any] = dict(architecture.small if small else architecture.full)
    if architecture.braindecode is None:
        return Simple(design.channels, len(design.outputs), **arguments)
    if not small or design.channels <= SMALL_CHANNELS:
        return Braindecode(architecture.braindecode, design, design.channels, arguments)
    return nn.Sequential(
        nn.Conv1d(design.channels, SMALL_CHANNELS, 1, bias=False),
        Braindecode(architecture.braindecode, design, SMALL_CHANNELS, arguments),
    )
