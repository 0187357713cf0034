"""PRISM's transformer: a token is one second of one channel, and knows where and when it was."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

SFREQ = 200
PATCH = 200
STEP = 180
_FREQUENCIES = (1.0, 4.0, 7.0, 10.0)
_CM_A_METRE = 100


class Shape(NamedTuple):
    width: int
    heads: int
    depth: int
    decoder_depth: int


SHAPES = {"full": Shape(512, 8, 12, 4), "small": Shape(64, 4, 2, 1)}


def count_patches(samples: int) -> int:
    """A rest of half a step or more gets a patch of its own."""
    return max(1, (samples - PATCH + STEP // 2) // STEP + 1)


def cut_patches(windows: Tensor) -> Tensor:
    """From (batch, channels, times) to (batch, channels, patches, PATCH), padded with zeros."""
    samples = windows.shape[-1]
    covered = PATCH + STEP * (count_patches(samples) - 1)
    return functional.pad(windows, (0, covered - samples)).unfold(-1, PATCH, STEP)


def coordinates(positions: Tensor, patches: int) -> Tensor:
    """Each token's x, y, z in cm and its patch index, channel by channel. `positions` are in metres."""
    space = (_CM_A_METRE * positions).repeat_interleave(patches, dim=0)
    time = torch.arange(patches, dtype=space.dtype, device=space.device).repeat(len(positions))
    return torch.cat([space, time[:, None]], dim=1)


class PositionEncoding(nn.Module):
    frequencies: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        axis = torch.tensor(_FREQUENCIES)
        self.register_buffer("frequencies", torch.cartesian_prod(axis, axis, axis, axis), persistent=False)
        self.fourier = nn.Linear(2 * len(self.frequencies), width, bias=False)
        self.mlp = nn.Sequential(nn.Linear(4, width), nn.GELU(), nn.Linear(width, width))
        self.norm = nn.LayerNorm(width)

    def forward(self, places: Tensor) -> Tensor:
        # Angles reach hundreds of radians, which half precision would round by more than one.
        with torch.autocast(places.device.type, enabled=False):
            angles = places @ self.frequencies.T
            waves = torch.cat([angles.sin(), angles.cos()], dim=-1)
            encoding: Tensor = self.norm(self.fourier(waves) + self.mlp(places))
        return encoding


class Layer(nn.Module):
    """Pre-norm. Torch's own layer hides its feed-forward output, which the auxiliary loss needs."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        width, self.heads = shape.width, shape.heads
        self.attention_norm = nn.LayerNorm(width)
        self.projections = nn.Linear(width, 3 * width)
        self.merge = nn.Linear(width, width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width)
        )

    def forward(self, tokens: Tensor) -> tuple[Tensor, Tensor]:
        """The new tokens, and what the feed-forward part added to them."""
        projected = self.projections(self.attention_norm(tokens)).unflatten(-1, (3, self.heads, -1))
        query, key, value = projected.permute(2, 0, 3, 1, 4)
        attended = functional.scaled_dot_product_attention(query, key, value)
        tokens = tokens + self.merge(attended.transpose(1, 2).flatten(2))
        added = self.feed_forward(tokens)
        return tokens + added, added


class Stack(nn.Module):
    def __init__(self, shape: Shape, depth: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(Layer(shape) for _ in range(depth))
        self.norm = nn.LayerNorm(shape.width)

    def forward(self, tokens: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The tokens, and every layer's feed-forward output."""
        outputs = []
        for layer in self.layers:
            tokens, added = layer(tokens)
            outputs.append(added)
        return self.norm(tokens), outputs


class Backbone(nn.Module):
    """What pretraining hands on. No weight depends on the montage or the window's length."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.embedding = nn.Linear(PATCH, shape.width, bias=False)
        self.position = PositionEncoding(shape.width)
        self.stack = Stack(shape, shape.depth)

    def forward(self, windows: Tensor, positions: Tensor) -> Tensor:
        """From windows at 200 Hz to (batch, channels × patches, width)."""
        patches = cut_patches(windows)
        places = self.position(coordinates(positions, patches.shape[2]))
        tokens: Tensor = self.stack(self.embedding(patches.flatten(1, 2)) + places)[0]
        return tokens
