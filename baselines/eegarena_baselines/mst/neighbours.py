"""Long-context baseline removal: a window's tokens, less the mean of its neighbours'."""

import hashlib

import torch
from torch import Tensor, nn

_KEPT_BYTES = 128 << 20
_EACH_SIDE = 5


class Residual(nn.Module):
    def __init__(self, front_end: nn.Module) -> None:
        super().__init__()
        self.front_end = front_end
        self._kept: dict[bytes, Tensor] = {}

    def forward(self, tokens: Tensor, context: Tensor, mask: Tensor) -> Tensor:
        """Only neighbours that exist count. A window with none is its own baseline."""
        middle = mask.shape[1] // 2
        near = (torch.arange(mask.shape[1], device=mask.device) - middle + 0.5).abs() < _EACH_SIDE
        mask = mask & near
        total = torch.zeros_like(tokens)
        for place in range(mask.shape[1]):
            if len(rows := mask[:, place].nonzero()[:, 0]):
                total[rows] += self._tokens(context[rows, place])
        count = mask.sum(dim=1)[:, None, None, None]
        return torch.where(count > 0, tokens - total / count.clamp(min=1), 0)

    def _tokens(self, windows: Tensor) -> Tensor:
        """A window is a neighbour ten times an epoch, so a CPU keeps its tokens while there is room."""
        if not windows.is_cpu:
            tokens: Tensor = self.front_end(windows)
            return tokens
        keys = [hashlib.sha256(window.tobytes()).digest() for window in windows.detach().numpy()]
        new = {key: row for row, key in enumerate(keys) if key not in self._kept}
        made = dict(zip(new, self.front_end(windows[[*new.values()]]), strict=True)) if new else {}
        found = torch.stack([made[key] if key in made else self._kept[key] for key in keys])
        if (len(self._kept) + len(made)) * found[0].nbytes <= _KEPT_BYTES:
            self._kept |= made
        return found
