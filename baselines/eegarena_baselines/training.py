"""Train a baseline on a release's subject tasks, and write its weights beside its source."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from eegarena import BehaviourItem, FactorsItem, ReleaseTask, Task
from eegarena._inputs import make_task, read_json
from eegarena_baselines import constant
from eegarena_baselines.linear import Floats
from eegarena_baselines.ridge import fit_ridge

Progress = Callable[[int, int], None]
Features = Callable[[BehaviourItem | FactorsItem, Task], Floats]
Trainer = Callable[[Sequence[ReleaseTask], Path, Progress], None]


def train_constant(tasks: Sequence[ReleaseTask], folder: Path, progress: Progress) -> None:
    values: dict[str, dict[str, float]] = {task.name: {} for task in tasks}
    for done, task in enumerate(tasks, 1):
        for name, target in _targets(task).items():
            # This one is scored mostly by absolute error, which the median makes least.
            absolute = (task.name, name) == ("hbn-behaviour", "response_time")
            values[task.name][name] = float(np.nanmedian(target) if absolute else target.mean())
        progress(done, len(tasks))
    (folder / constant.TRAINED).write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")


def train_ridge(features: Features, tasks: Sequence[ReleaseTask], folder: Path, progress: Progress) -> None:
    """Read a subject at a time, and keep only the features."""
    done, total = 0, sum(len(np.unique(task.truth()["subject"])) for task in tasks)
    for task in tasks:
        described, rows = make_task(read_json(task._inputs / "task.json"), folder=folder, device="cpu"), []
        for item, _ in task.labelled():
            rows.append(features(item, described))
            done += 1
            progress(done, total)
        subjects = np.repeat(np.arange(len(rows)), [len(block) for block in rows])
        fit_ridge(np.concatenate(rows), _targets(task), subjects).save(folder, task.name)


def _targets(task: ReleaseTask) -> dict[str, Floats]:
    truth = task.truth()
    return {output.name: truth[output.name].astype(float) for output in task.spec.outputs}
