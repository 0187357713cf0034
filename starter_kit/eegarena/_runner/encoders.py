"""Run a submission that is an Encoder: the platform trains it, once a seed. Torch is loaded only then."""

from __future__ import annotations

import inspect
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from eegarena._contracts import LabelledWindows, Task, WindowBatch
from eegarena._runner.models import missing

if TYPE_CHECKING:
    from eegarena._protocols import Protocol

_PROGRESS_SECONDS = 10


def recognises(module: ModuleType) -> bool:
    """A Model comes first: many are built around a class that happens to be called Encoder."""
    model = getattr(module, "Model", None)
    encoder = getattr(module, "Encoder", None)
    if not inspect.isclass(encoder) or callable(getattr(model, "predict", None)):
        return False
    # Beside a Model that lacks predict, it is more likely a part of that Model, unless it takes a task.
    return model is None or "task" in inspect.signature(encoder).parameters


def require_trained(task: Task, trained: bool) -> None:
    if not trained:
        raise missing(
            f"An Encoder is trained on the platform, and {task.name} has no training there. "
            "For this task, define a class named Model."
        )


def fit(
    module: ModuleType,
    task: Task,
    protocol: Mapping[str, Any],
    train: LabelledWindows,
    valid: LabelledWindows,
    folder: Path,
) -> None:
    encoder, rules = _find(module), _rules(protocol)
    import torch

    from eegarena._runner.encoder_training import train_network

    for seed in rules.seed_values:
        torch.save(train_network(encoder, task, rules, seed, train, valid).state_dict(), _file(folder, seed))


def predict(
    module: ModuleType,
    task: Task,
    protocol: Mapping[str, Any],
    batches: Iterable[WindowBatch],
    state: Path,
    folder: Path,
) -> None:
    """Write the task's output, with a leading axis of seeds."""
    encoder, rules = _find(module), _rules(protocol)
    import torch

    from eegarena._runner.encoder_network import Network

    networks: list[Network] = []
    answers, done, reported = [], 0, time.monotonic()
    for batch in batches:
        if not networks:
            for seed in rules.seed_values:
                networks.append(Network(encoder, task, rules.head, seed, batch))
                networks[-1].load_state_dict(torch.load(_file(state, seed), "cpu", weights_only=True))
        answers.append(np.stack([network.predict(batch, rules.batch_size) for network in networks]))
        done += len(batch.windows)
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            reported = time.monotonic()
            print(f"{task.name}: {done:,} windows predicted so far", flush=True)
    (output,) = task.outputs
    np.save(folder / f"{output}.npy", np.concatenate(answers, axis=1))


def _file(folder: Path, seed: int) -> Path:
    return folder / f"seed-{seed}.pt"


def _rules(protocol: Mapping[str, Any]) -> Protocol:
    # Every run imports this module, and most have no encoder.
    from eegarena._protocols import Protocol

    return Protocol.from_json(protocol)


def _find(module: ModuleType) -> type:
    encoder: type = module.Encoder
    torch = sys.modules.get("torch")
    if torch is None or not issubclass(encoder, torch.nn.Module):
        raise missing("The class Encoder must be a torch.nn.Module. For anything else, define a class Model.")
    try:
        if encoder.__init__ is torch.nn.Module.__init__:  # type: ignore[misc]
            raise TypeError
        inspect.signature(encoder).bind("task")
    except TypeError:
        raise missing("The class Encoder needs the constructor __init__(self, task).") from None
    return encoder
