"""One step of pretraining, and the state that the next needs."""

import math
from collections.abc import Sequence
from typing import Any

import torch

from eegarena._protocols import Protocol
from eegarena._runner.encoder_training import _optimiser, rate_factor
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.prism.autoencoder import Autoencoder
from eegarena_baselines.prism.batches import Piece
from eegarena_baselines.prism.network import SHAPES
from eegarena_baselines.prism.processes import Processes
from eegarena_baselines.prism.settings import Pretraining

_CLIP = 5.0
_MOST_SPANS = 100
_TYPES = {"fp32": torch.float32, "bf16": torch.bfloat16, "fp16": torch.float16}


def _precision(asked: str, device: torch.device) -> str:
    if asked != "auto":
        return asked
    if device.type != "cuda":
        return "fp32"
    return "bf16" if torch.cuda.get_device_capability(device) >= (8, 0) else "fp16"


class Learner:
    def __init__(self, settings: Pretraining, processes: Processes) -> None:
        self._settings, self._processes, self._device = settings, processes, processes.device
        # The same seed gives every process the same first weights.
        torch.manual_seed(settings.seed)
        self.model = Autoencoder(SHAPES[settings.size], share_overlap=settings.share_overlap).to(self._device)
        self._weights = list(self.model.parameters())
        self._rules = Protocol(learning_rate=settings.learning_rate, weight_decay=0.01, warm_up=0.1)
        self._optimiser = _optimiser(self._rules, self._weights)
        self.precision = _precision(settings.precision, self._device)
        self._scaler = torch.GradScaler(self._device.type, enabled=self.precision == "fp16")
        self.done = 0
        # Steps, and their summed total, primary and auxiliary loss, in each hundredth of the run.
        self._spans = torch.zeros(min(_MOST_SPANS, settings.steps), 4, dtype=torch.float64)

    def step(self, pieces: Sequence[Piece]) -> None:
        settings = self._settings
        for group in self._optimiser.param_groups:
            group["lr"] = settings.learning_rate * rate_factor(self._rules, self.done, settings.steps)
        self._optimiser.zero_grad()
        losses = torch.zeros(3, device=self._device)
        for piece in pieces:
            with torch.autocast(self._device.type, _TYPES[self.precision], enabled=self.precision != "fp32"):
                rebuilt = self.model(*(tensor.to(self._device, non_blocking=True) for tensor in piece))
            share = rebuilt.losses() * (len(piece.windows) / settings.batch_size)
            torch.autograd.backward(self._scaler.scale(share[0]))
            losses += share.detach()
        self._processes.add_up([losses, *(each.grad for each in self._weights if each.grad is not None)])
        self._scaler.unscale_(self._optimiser)
        norm = torch.nn.utils.clip_grad_norm_(self._weights, _CLIP)
        # Under fp16 an overflowing gradient is expected: the scaler skips that step.
        if not math.isfinite(losses[0]) or not (self._scaler.is_enabled() or math.isfinite(norm)):
            raise BaselineError(
                f"The loss or its gradient overflowed at step {self.done + 1:,}. "
                "Resume with --precision fp32, or begin again with a lower --learning-rate."
            )
        self._scaler.step(self._optimiser)
        self._scaler.update()
        self._spans[self.done * len(self._spans) // settings.steps] += torch.tensor([1, *losses.tolist()])
        self.done += 1

    def history(self) -> list[dict[str, float]]:
        """The mean losses of each span, with its last step."""
        rows, step = [], 0
        for steps, *sums in self._spans.tolist():
            if steps:
                step += int(steps)
                means = zip(("loss", "primary", "auxiliary"), (total / steps for total in sums), strict=True)
                rows.append({"step": step, **dict(means)})
        return rows

    def state(self) -> dict[str, Any]:
        return {
            "model": self.model.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "scaler": self._scaler.state_dict(),
            "done": self.done,
            "spans": self._spans,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.model.load_state_dict(state["model"])
        self._optimiser.load_state_dict(state["optimiser"])
        if state["scaler"]:
            self._scaler.load_state_dict(state["scaler"])
        self.done, self._spans = state["done"], state["spans"]
