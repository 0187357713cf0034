"""The heads that turn an encoder's tokens, (batch, tokens, width), into (batch, outputs)."""

from __future__ import annotations

import torch
from torch import nn

from eegarena._runner.models import missing

_HIDDEN = 256


class Average(nn.Module):
    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        return tokens.mean(dim=1)


class Attention(nn.Module):
    """A mean of the tokens, weighted by their likeness to one learnt query."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.query = nn.Parameter(torch.randn(width))

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        weights: torch.Tensor = (tokens @ self.query * len(self.query) ** -0.5).softmax(dim=1)
        return (weights[..., None] * tokens).sum(dim=1)


def make_head(kind: str, encoder: nn.Module, tokens: int, width: int, outputs: int) -> nn.Module:
    if kind == "own" and callable(own := getattr(encoder, "make_head", None)):
        head = own(outputs)
        if not isinstance(head, nn.Module):
            raise missing(f"Encoder.make_head must return a torch.nn.Module, not {type(head).__name__}.")
        return head
    if kind == "mlp":
        # On all tokens side by side: the one head that knows where and when each was.
        hidden = nn.Linear(tokens * width, _HIDDEN)
        return nn.Sequential(nn.Flatten(), hidden, nn.GELU(), nn.Dropout(0.1), nn.Linear(_HIDDEN, outputs))
    return nn.Sequential(Attention(width) if kind == "attention" else Average(), nn.Linear(width, outputs))
