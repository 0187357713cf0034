"""Pre-norm layers with 2D rotary positions, and the head that pools their tokens in two ways."""

import torch
from torch import Tensor, nn

_BASE = 10_000
_RATIO = 4
_DROPOUT = 0.05


class Rotary(nn.Module):
    """Half of a head turns with the frame, and half with the frequency. CLS, the first, is not turned."""

    turns: Tensor

    def __init__(self, frequencies: int, frames: int, head_width: int) -> None:
        super().__init__()
        pairs = head_width // 4
        rates = _BASE ** -(torch.arange(pairs) / pairs)
        places = torch.arange(frequencies * frames)[:, None]
        angles = torch.cat([places % frames * rates, places // frames * rates], dim=1)
        angles = nn.functional.pad(angles, (0, 0, 1, 0))
        self.register_buffer("turns", torch.polar(torch.ones_like(angles), angles), persistent=False)

    def forward(self, vectors: Tensor) -> Tensor:
        """On (..., tokens, head width)."""
        pairs = torch.view_as_complex(vectors.reshape(*vectors.shape[:-1], -1, 2))
        return torch.view_as_real(pairs * self.turns).flatten(-2)


class Layer(nn.Module):
    def __init__(self, width: int, heads: int, rotary: Rotary) -> None:
        super().__init__()
        self.heads, self.rotary = heads, rotary
        self.to_qkv = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.from_heads = nn.Sequential(nn.Linear(width, width), nn.Dropout(_DROPOUT))
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, _RATIO * width),
            nn.GELU(),
            nn.Linear(_RATIO * width, width),
            nn.Dropout(_DROPOUT),
        )

    def forward(self, tokens: Tensor) -> Tensor:
        query, key, value = self.to_qkv(tokens).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(self.rotary(query), self.rotary(key), value)
        tokens = tokens + self.from_heads(attended.transpose(1, 2).flatten(2))
        return torch.add(tokens, self.feed_forward(tokens))


class DualPooling(nn.Module):
    def __init__(self, width: int, outputs: int) -> None:
        super().__init__()
        self.norm, self.linear = nn.LayerNorm(width), nn.Linear(2 * width, outputs)

    def forward(self, tokens: Tensor) -> Tensor:
        tokens = self.norm(tokens)
        outputs: Tensor = self.linear(torch.cat([tokens[:, 0], tokens[:, 1:].mean(dim=1)], dim=1))
        return outputs
