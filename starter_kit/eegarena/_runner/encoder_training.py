"""The platform's trainer: one encoder, one seed, and the protocol's every training factor."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch import nn

from eegarena._contracts import LabelledWindows, Task
from eegarena._errors import FailureKind, RunFailure
from eegarena._protocols import Protocol
from eegarena._runner.encoder_network import Network, Rows, in_order

_KEPT_TOKEN_BYTES = 128 << 20
_PROGRESS_SECONDS = 10


def train_network(
    encoder: type, task: Task, protocol: Protocol, seed: int, train: LabelledWindows, valid: LabelledWindows
) -> Network:
    network = Network(encoder, task, protocol.head, seed, train)
    if not task.classes:
        network.centre.fill_(float(train.labels.mean(dtype=float)))
        network.scale.fill_(float(train.labels.std(dtype=float)) or 1.0)
    _Training(network, protocol, seed, train, valid).run()
    return network.eval()


def rate_factor(protocol: Protocol, step: int, steps: int) -> float:
    """The share of the learning rate at a step, counted from 0."""
    warm = int(protocol.warm_up * steps)
    if step < warm:
        return (step + 1) / warm
    if protocol.schedule == "constant":
        return 1.0
    return (1 + math.cos(math.pi * (step - warm) / (steps - warm))) / 2


class _Examples:
    """Labelled windows, as the network's outputs and their losses."""

    def __init__(self, network: Network, windows: LabelledWindows, protocol: Protocol) -> None:
        self.network, self.windows, self.count = network, windows, len(windows.labels)
        self.blocks = in_order(self.count, protocol.batch_size)
        self.kept: torch.Tensor | None = None
        labels, weights = np.asarray(windows.labels), np.ones(self.count)
        if network.task.classes:
            targets = torch.tensor(labels, dtype=torch.int64)
            counts = np.bincount(targets.numpy())
            if protocol.class_weights == "balanced":
                weights = self.count / np.count_nonzero(counts) / counts[targets.numpy()]
        else:
            targets = ((torch.tensor(labels, dtype=torch.float64) - network.centre) / network.scale).float()
        self.targets = targets.to(network.task.device)
        self.weights = torch.tensor(weights, dtype=torch.float32, device=network.task.device)

    @torch.no_grad()
    def keep_tokens(self, frozen: bool) -> None:
        """A frozen encoder gives the same tokens every epoch, so it runs once where they fit in memory."""
        self.kept = None
        if frozen and 0 < self.count * self.network.token_bytes <= _KEPT_TOKEN_BYTES:
            self.network.eval()
            self.kept = torch.cat([self.network.tokens(self.windows, rows) for rows in self.blocks])

    def outputs(self, rows: Rows) -> torch.Tensor:
        tokens = self.network.tokens(self.windows, rows) if self.kept is None else self.kept[rows]
        outputs: torch.Tensor = self.network.head(tokens)
        return outputs

    def loss(self, outputs: torch.Tensor, rows: Rows) -> torch.Tensor:
        if self.network.task.classes:
            losses = nn.functional.cross_entropy(outputs, self.targets[rows], reduction="none")
        else:
            losses = (outputs[:, 0] - self.targets[rows]).square()
        # Not divided by the batch's own weights, which would undo them in a batch of one class.
        return (losses * self.weights[rows]).mean()

    @torch.no_grad()
    def merit(self) -> tuple[float, float]:
        """Balanced accuracy (0 for a regression), then the negative loss, which breaks its many ties."""
        self.network.eval()
        outputs = torch.cat([self.outputs(rows) for rows in self.blocks])
        loss = float(self.loss(outputs, np.arange(self.count)))
        if not math.isfinite(loss):
            return -math.inf, -math.inf
        if not self.network.task.classes:
            return 0.0, -loss
        labels, right = self.targets.cpu().numpy(), (outputs.argmax(dim=1) == self.targets).cpu().numpy()
        return round(
            float(np.mean([right[labels == label].mean() for label in np.unique(labels)])), 12
        ), -loss


class _Training:
    def __init__(
        self, network: Network, protocol: Protocol, seed: int, train: LabelledWindows, valid: LabelledWindows
    ) -> None:
        self.network, self.protocol = network, protocol
        self.train = _Examples(network, train, protocol)
        choosing = protocol.checkpoint == "best" and len(valid.labels)
        self.valid = _Examples(network, valid, protocol) if choosing else None
        # Batches of even size, and none of one window, which batch norm refuses.
        self.steps_an_epoch = max(1, min(len(self.train.blocks), self.train.count // 2))
        self.steps = protocol.steps or protocol.epochs * self.steps_an_epoch
        # A generator of its own: every encoder meets the same batches, however much it draws itself.
        self.batches = self._shuffled(np.random.default_rng(seed))
        self.done = 0
        self.best: tuple[tuple[float, float], int, dict[str, Any]] | None = None
        self.title, self.reported = f"{network.task.name}, seed {seed}", time.monotonic()

    def run(self) -> None:
        if self.protocol.adaptation == "probe-then-full":
            self._stage("probe", self.steps // 2)
            self._stage("full", self.steps - self.done)
        else:
            self._stage(self.protocol.adaptation, self.steps)
        kept = "the last"
        if self.best:
            (accuracy, negative_loss), step, weights = self.best
            self.network.load_state_dict(weights)
            figure = f", balanced accuracy {accuracy:.3f}" if self.network.task.classes else ""
            kept = f"step {step:,} (validation loss {-negative_loss:.3f}{figure})"
        elif self.protocol.checkpoint == "best":
            kept = "the last, as there are no validation windows"
        print(f"{self.title}: trained for {self.steps:,} steps, and kept {kept}", flush=True)

    def _shuffled(self, generator: np.random.Generator) -> Iterator[Rows]:
        while True:
            for rows in np.array_split(generator.permutation(self.train.count), self.steps_an_epoch):
                yield np.sort(rows)  # Files are read faster in order.

    def _stage(self, adaptation: str, steps: int) -> None:
        parts = self.network.thawed(adaptation, self.protocol.layers)
        weights = self.network.learn_only(parts)
        optimiser = _optimiser(self.protocol, weights)
        for examples in filter(None, (self.train, self.valid)):
            examples.keep_tokens(frozen=not parts)
        self.network.start_learning(parts)
        for step, rows in enumerate(islice(self.batches, steps)):
            for group in optimiser.param_groups:
                group["lr"] = self.protocol.learning_rate * rate_factor(self.protocol, step, steps)
            optimiser.zero_grad()
            loss = self.train.loss(self.train.outputs(rows), rows)
            self._note(loss.item())
            torch.autograd.backward(loss)
            if self.protocol.clip:
                nn.utils.clip_grad_norm_(weights, self.protocol.clip)
            optimiser.step()
            if self.valid and (self.done % self.steps_an_epoch == 0 or self.done == self.steps):
                self._keep_if_best(self.valid.merit())
                self.network.start_learning(parts)

    def _keep_if_best(self, merit: tuple[float, float]) -> None:
        if self.best is None or merit > self.best[0]:
            # A state dict alone shares its memory with the weights, and would go on learning.
            self.best = (merit, self.done, copy.deepcopy(self.network.state_dict()))

    def _note(self, loss: float) -> None:
        self.done += 1
        if not math.isfinite(loss):
            raise RunFailure(
                FailureKind.CRASHED,
                f"The training loss became {loss} at step {self.done:,} ({self.title}). "
                "Look in the Encoder for a log, root or division that can meet zero, as on a flat channel.",
            )
        if time.monotonic() - self.reported > _PROGRESS_SECONDS:
            self.reported = time.monotonic()
            print(f"{self.title}: step {self.done:,} of {self.steps:,}, loss {loss:.3f}", flush=True)


def _optimiser(protocol: Protocol, weights: list[nn.Parameter]) -> torch.optim.Optimizer:
    """Biases and the gains of norms do not decay."""
    groups = [
        {"params": [weight for weight in weights if weight.ndim > 1], "weight_decay": protocol.weight_decay},
        {"params": [weight for weight in weights if weight.ndim <= 1], "weight_decay": 0.0},
    ]
    if protocol.optimiser == "sgd":
        return torch.optim.SGD(groups, protocol.learning_rate, momentum=0.9)
    kind = torch.optim.AdamW if protocol.optimiser == "adamw" else torch.optim.Adam
    return kind(groups, protocol.learning_rate)
