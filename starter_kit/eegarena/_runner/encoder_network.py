"""A submission's Encoder under one of the platform's heads, and which of its layers may learn."""

from __future__ import annotations

import dataclasses
import inspect
import os
import random
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from eegarena._contracts import LabelledWindows, Task, WindowBatch
from eegarena._errors import FailureKind, RunFailure
from eegarena._runner.encoder_heads import make_head
from eegarena._runner.models import missing

Rows = NDArray[np.intp]
Windows = LabelledWindows | WindowBatch


def in_order(count: int, size: int) -> list[Rows]:
    return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]


class Network(nn.Module):
    """`sample` gives the windows on which the encoder is tried, to size the head."""

    centre: torch.Tensor
    scale: torch.Tensor

    def __init__(self, encoder: type, task: Task, head: str, seed: int, sample: Windows) -> None:
        super().__init__()
        _seed(seed, task.device)
        self.task = task
        self.encoder: nn.Module = encoder(dataclasses.replace(task, seed=seed)).to(task.device).eval()
        self._layers = _layers(self.encoder)
        named = inspect.signature(self.encoder.forward).parameters
        self._extras = [name for name in ("context", "context_mask") if name in named]
        self._shape: tuple[int, ...] = ()
        with torch.no_grad():
            # Two, since some encoders squeeze a batch of one away.
            tokens = self.tokens(sample, np.arange(2) % len(sample.windows))
            _, count, width = tokens.shape
            self._shape, outputs = (count, width), len(task.classes) or 1
            self.head = make_head(head, self.encoder, count, width, outputs).to(task.device).eval()
            if (found := _shape_of(self.head(tokens))) != (2, outputs):
                raise _bad(
                    f"The head must return (batch, outputs), here (2, {outputs}); it returned {found}."
                )
        # Only now do lazy layers have weights. What the encoder froze itself is never thawed.
        self._fixed = {id(weight) for weight in self.encoder.parameters() if not weight.requires_grad}
        # A regression is learnt in standard scores, whatever its unit.
        self.register_buffer("centre", torch.zeros((), dtype=torch.float64))
        self.register_buffer("scale", torch.ones((), dtype=torch.float64))
        self.token_bytes = 4 * count * width

    def tokens(self, windows: Windows, rows: Rows) -> torch.Tensor:
        extras = {name: self._tensor(getattr(windows, name), rows) for name in self._extras}
        tokens: torch.Tensor = self.encoder(self._tensor(windows.windows, rows), **extras)
        found = _shape_of(tokens)
        if isinstance(found, str) or len(found) != 3 or found[0] != len(rows) or 0 in found:
            hint = " For one token a window, return x[:, None]." if len(found) == 2 else ""
            raise _bad(
                f"Encoder.forward must return a tensor of shape (batch, tokens, width); "
                f"for {len(rows)} windows it returned {found}.{hint}"
            )
        if self._shape and found[1:] != self._shape:
            raise _bad(
                f"Encoder.forward must give every window the same (tokens, width); "
                f"it returned {self._shape}, then {found[1:]}."
            )
        return tokens.float()

    def _tensor(self, values: Any, rows: Rows) -> torch.Tensor | None:
        # Indexing by rows copies, so an encoder may change its input in place.
        return None if values is None else torch.from_numpy(np.asarray(values[rows])).to(self.task.device)

    def thawed(self, adaptation: str, layers: int) -> list[nn.Module]:
        """The parts of the encoder that learn."""
        return {"probe": [], "last-layers": self._layers[-layers:], "full": [self.encoder]}[adaptation]

    def learn_only(self, parts: list[nn.Module]) -> list[nn.Parameter]:
        """Freeze all but these and the head, and return the weights that learn."""
        free = {id(weight) for part in (*parts, self.head) for weight in part.parameters()} - self._fixed
        for weight in self.parameters():
            weight.requires_grad_(id(weight) in free)
        return [weight for weight in self.parameters() if weight.requires_grad]

    def start_learning(self, parts: list[nn.Module]) -> None:
        """Frozen layers stay in eval mode, or batch-norm statistics would move and dropout would act."""
        self.eval()
        for part in (*parts, self.head):
            part.train()

    @torch.no_grad()
    def predict(self, batch: WindowBatch, size: int) -> NDArray[np.float64]:
        self.eval()
        pieces = [self.head(self.tokens(batch, rows)) for rows in in_order(len(batch.windows), size)]
        raw = torch.cat(pieces).cpu().double()
        if not raw.isfinite().all():
            raise _bad(f"The Encoder gave NaN or infinity on test windows of {self.task.name}.")
        return (raw.softmax(dim=1) if self.task.classes else raw[:, 0] * self.scale + self.centre).numpy()


def _seed(seed: int, device: str) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002  An encoder's augmentation may draw from the global generator.
    torch.manual_seed(seed)
    if device.startswith("cuda"):
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.backends.cudnn.benchmark = False
        torch.use_deterministic_algorithms(True, warn_only=True)


def _layers(encoder: nn.Module) -> list[nn.Module]:
    wanted = "The class Encoder needs `layers`: a list of its modules, input side first"
    listed = getattr(encoder, "layers", None)
    if not isinstance(listed, (list, tuple, nn.ModuleList, nn.Sequential)):
        raise missing(f"{wanted}. It has {'none' if listed is None else f'a {type(listed).__name__}'}.")
    layers = list(listed)
    if not layers or not all(isinstance(layer, nn.Module) for layer in layers):
        raise missing(f"{wanted}. It {'holds something else' if layers else 'is empty'}.")
    owned = {id(weight) for weight in encoder.parameters()}
    if any(id(weight) not in owned for layer in layers for weight in layer.parameters()):
        raise missing(
            "Encoder.layers holds weights that torch does not know as the Encoder's, so they would be "
            "neither trained nor saved. Make it a torch.nn.ModuleList."
        )
    return layers


def _shape_of(value: object) -> tuple[int, ...] | str:
    return tuple(value.shape) if isinstance(value, torch.Tensor) else f"a {type(value).__name__}"


def _bad(message: str) -> RunFailure:
    return RunFailure(FailureKind.BAD_PREDICTIONS, message)
