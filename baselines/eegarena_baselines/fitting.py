"""Fit one network to one task, an epoch at a time."""

import copy
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader

from eegarena import ReleaseTask, WindowDataset
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.networks import Design, Network
from eegarena_baselines.settings import Settings

_WEIGHT_DECAY = 0.01
_LONGEST_GRADIENT = 1.0

Indices = NDArray[np.intp]


def split_by_subject(subjects: NDArray[np.str_], settings: Settings) -> tuple[Indices, Indices]:
    """The windows to train on and to validate on. No subject has windows in both."""
    names = np.unique(subjects)
    held = np.random.default_rng(settings.seed).permutation(names)[: settings.valid_subjects(len(names))]
    is_held = np.isin(subjects, held)
    return np.flatnonzero(~is_held), np.flatnonzero(is_held)


class Fit:
    """Each epoch draws its randomness from the seed and its own number, so a resumed run repeats nothing."""

    def __init__(self, architecture: str, task: ReleaseTask, settings: Settings, device: torch.device):
        self.name, self.settings, self.device = task.name, settings, device
        self.data = WindowDataset(task)
        self.train, valid = split_by_subject(self.data.subjects, settings)
        if len(self.train) < 2 or not len(valid):
            raise BaselineError(
                f"{task.name} has too little to train and validate on: it takes 2 subjects with 2 windows "
                "each. Give it a larger release."
            )
        self.valid = np.sort(self._seed(0).permutation(valid)[: math.ceil(settings.epoch_windows / 4)])
        design = Design(
            architecture=architecture,
            size=settings.size,
            channels=len(task.layout.ch_names),
            samples=self.data[0][0].shape[1],
            sfreq=task.layout.sfreq,
            outputs=tuple(output.name for output in task.spec.outputs),
            probabilities=tuple(output.probability for output in task.spec.outputs),
        )
        self.network = Network(design)
        self._set_units()
        self.network.to(device)
        self.optimiser = torch.optim.AdamW(self.network.parameters(), weight_decay=_WEIGHT_DECAY)
        self.steps = max(1, min(len(self.train), settings.epoch_windows) // settings.batch_size)
        self.history: list[dict[str, float]] = []
        self.best: dict[str, Tensor] = {}

    @property
    def best_epoch(self) -> int:
        return 1 + int(np.argmin([epoch["valid_loss"] for epoch in self.history])) if self.history else 0

    @property
    def finished(self) -> bool:
        done = len(self.history)
        return done >= self.settings.epochs or done - self.best_epoch >= self.settings.patience

    def run_epoch(self, stepped: Callable[[], None]) -> None:
        settings, done = self.settings, len(self.history)
        order = self._seed(done + 1).permutation(self.train)
        order = order[: min(self.steps * settings.batch_size, settings.epoch_windows)]
        for group in self.optimiser.param_groups:
            group["lr"] = settings.learning_rate * (1 + math.cos(math.pi * done / settings.epochs)) / 2
        self.network.train()
        total = 0.0
        for sums, counts in self._losses(order):
            loss = (sums / counts.clamp(min=1)).mean()
            self.optimiser.zero_grad()
            torch.autograd.backward(loss)
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), _LONGEST_GRADIENT)
            self.optimiser.step()
            total += loss.item()
            stepped()
        losses = {"train_loss": total / self.steps, "valid_loss": self.validate()}
        if not all(map(math.isfinite, losses.values())):
            raise BaselineError(f"The loss of {self.name} is not finite. Try a lower --learning-rate.")
        self.history.append(losses)
        if self.best_epoch == len(self.history):
            self.best = copy.deepcopy(self.network.state_dict())

    @torch.no_grad()
    def validate(self) -> float:
        self.network.eval()
        sums, counts = torch.stack([torch.stack(batch) for batch in self._losses(self.valid)]).sum(dim=0)
        return float((sums / counts.clamp(min=1)).mean())

    def state(self) -> dict[str, Any]:
        return {
            "weights": self.network.state_dict(),
            "optimiser": self.optimiser.state_dict(),
            "history": self.history,
            "best": self.best,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["weights"])
        self.optimiser.load_state_dict(state["optimiser"])
        self.history, self.best = state["history"], state["best"]

    def result(self) -> dict[str, Any]:
        """What a submission loads: the weights of the epoch with the least validation loss."""
        weights = {name: value.cpu() for name, value in self.best.items()}
        return {"design": asdict(self.network.design), "weights": weights}

    def _seed(self, epoch: int) -> np.random.Generator:
        random = np.random.default_rng([self.settings.seed, zlib.crc32(self.name.encode()), epoch])
        torch.manual_seed(int(random.integers(2**63)))
        return random

    def _set_units(self) -> None:
        """Start each output at the training subjects' mean, and give the outputs like shares of the loss."""
        design, targets = self.network.design, self.data.targets
        for column, (name, probability) in enumerate(zip(design.outputs, design.probabilities, strict=True)):
            values = targets[name][self.train].astype(float)
            values = values[np.isfinite(values)]
            if not len(values):
                raise BaselineError(f"No training subject has a {name}. Give it a larger release.")
            if probability:
                self.network.centre[column] = math.log((values.sum() + 1) / ((1 - values).sum() + 1))
            else:
                self.network.centre[column] = values.mean()
                self.network.scale[column] = values.std() if np.ptp(values) else 1.0

    def _losses(self, indices: Indices) -> Iterator[tuple[Tensor, Tensor]]:
        """For each batch: each output's summed loss, and the number of windows that have its target."""
        design = self.network.design
        probability = torch.tensor(design.probabilities, device=self.device)
        loader = DataLoader(
            self.data, self.settings.batch_size, sampler=indices.tolist(), num_workers=self.settings.workers
        )
        for windows, targets in loader:
            truth = torch.stack([targets[name] for name in design.outputs], dim=1).to(self.device)
            known, truth = truth.isfinite(), truth.nan_to_num()
            values = self.network(windows.to(self.device))
            losses = torch.where(
                probability,
                functional.binary_cross_entropy_with_logits(values, truth, reduction="none"),
                ((values - truth) / self.network.scale).square(),
            )
            yield (losses * known).sum(dim=0), known.sum(dim=0).float()
