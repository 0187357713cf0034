"""Train a network for each task of a release, and write the weights beside its source."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

import torch

from eegarena import ReleaseTask
from eegarena_baselines.checkpoints import Checkpoint
from eegarena_baselines.devices import usable
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.fitting import Fit
from eegarena_baselines.settings import Settings
from eegarena_baselines.training import Progress


def train_networks(
    architecture: str,
    tasks: Sequence[ReleaseTask],
    folder: Path,
    *,
    settings: Settings,
    checkpoint: Checkpoint,
    progress: Progress,
    log: Callable[[str], None],
) -> None:
    device = find_device(settings.device)
    fits = [Fit(architecture, task, settings, device) for task in tasks]
    total, done = settings.epochs * sum(fit.steps for fit in fits), 0

    def advance(steps: int = 1) -> None:
        nonlocal done
        done += steps
        progress(done, total)

    for fit in fits:
        if fit.name in checkpoint.tasks:
            fit.restore(checkpoint.tasks[fit.name])
        advance(len(fit.history) * fit.steps)
        while not fit.finished:
            try:
                fit.run_epoch(advance)
            except torch.OutOfMemoryError:
                raise BaselineError(f"{device} ran out of memory. Try a lower --batch-size.") from None
            checkpoint.save(fit.name, fit.state())
            losses = "loss {train_loss:.3f}, on validation subjects {valid_loss:.3f}".format(
                **fit.history[-1]
            )
            log(f"{fit.name}, epoch {len(fit.history)}: {losses}")
        advance((settings.epochs - len(fit.history)) * fit.steps)
        log(f"{fit.name}: kept epoch {fit.best_epoch}")
        torch.save(fit.result(), folder / f"{fit.name}.pt")
    epochs = {fit.name: {"best_epoch": fit.best_epoch, "epochs": fit.history} for fit in fits}
    record = json.dumps({**checkpoint.run, "tasks": epochs}, indent=2)
    (folder / "training.json").write_text(record + "\n", encoding="utf-8")


def find_device(name: str) -> torch.device:
    name = name.strip().lower()
    if name == "auto":
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    return usable(name)
