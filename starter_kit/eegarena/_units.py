"""A run is made of units, one for each task and fold. Their predictions are joined and scored here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._release import Columns, Release, ReleaseTask
from eegarena_scoring import TaskScore, TaskWeights, overall

Weights = Mapping[str, TaskWeights]


class Unit(NamedTuple):
    """`fold` counts from 0. A task without folds is one unit."""

    task: str
    fold: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Predicted:
    """What became of some units. With an `error`, the run as a whole has failed."""

    predictions: dict[Unit, Columns] = field(default_factory=dict)
    missing: dict[str, RunFailure] = field(default_factory=dict)
    """The tasks that the entry declined or failed on, where it may lack some."""
    error: RunFailure | None = None
    hashes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """The scores of a submission on a release, or the reason why there are none."""

    overall: float | None = None
    tasks: dict[str, TaskScore] = field(default_factory=dict)
    error: RunFailure | None = None
    predictions: dict[str, Columns] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    missing: dict[str, RunFailure] = field(default_factory=dict)
    """The tasks of a benchmark that have no score, and why."""
    protocols: dict[str, dict[str, str]] = field(default_factory=dict)
    """The `name` and `hash` of each benchmark task's protocol."""

    @property
    def status(self) -> str:
        return "failed" if self.error else "scored"

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "overall": self.overall,
            "tasks": {name: self._task(name, task) for name, task in self.tasks.items()},
            "error": self.error and _failure(self.error),
            "simulated": self.simulated,
            "hashes": self.hashes,
            "missing": {name: _failure(why) for name, why in self.missing.items()},
        }

    def _task(self, name: str, task: TaskScore) -> dict[str, Any]:
        more = {"protocol": self.protocols.get(name), "details": task.details}
        return {"score": task.score, "metrics": task.metrics} | {k: v for k, v in more.items() if v}


def _failure(failure: RunFailure) -> dict[str, str]:
    return {"kind": str(failure.kind), "message": failure.message}


def units_of(release: Release, tasks: Iterable[str] | None = None) -> list[Unit]:
    names = list(tasks or release.tasks)
    return [Unit(name, fold) for name in names for fold in range(len(release.tasks[name].folds) or 1)]


def allows_missing(release: Release) -> bool:
    """Whether it is a benchmark's release, on which an entry may lack tasks."""
    return all(task._description for task in release.tasks.values())


def task_weights(release: Release, weights: Weights | None) -> Weights:
    if not weights:
        return {name: TaskWeights(task.spec.weight) for name, task in release.tasks.items()}
    if absent := [name for name in weights if name not in release.tasks]:
        raise ArenaError(f"The release has {', '.join(release.tasks)}, but not {', '.join(absent)}.")
    return weights


def named_protocols(release: Release, tasks: Iterable[str]) -> dict[str, dict[str, str]]:
    described = (release.tasks[name] for name in tasks if release.tasks[name]._description)
    return {task.name: {"name": task.protocol_name, "hash": task.protocol_hash} for task in described}


def assemble(
    release: Release, predicted: Predicted, *, weights: Weights | None = None, scored: bool = True
) -> Evaluation:
    """Join each task's folds and score them. A task that is not `missing` must have all of its units."""
    weights = task_weights(release, weights)
    facts: dict[str, Any] = {
        "hashes": predicted.hashes,
        "simulated": release.simulated,
        "protocols": named_protocols(release, weights),
    }
    missing = {name: predicted.missing[name] for name in weights if name in predicted.missing}
    if predicted.error:
        return Evaluation(error=predicted.error, **facts)
    if len(missing) == len(weights):
        # A task that the entry tried says more than one that it declined.
        tried = (why for why in missing.values() if why.kind is not FailureKind.MISSING_ENTRY_POINT)
        error = next(tried, next(iter(missing.values())))
        return Evaluation(error=error, missing=missing if len(missing) > 1 else {}, **facts)
    try:
        predictions = {
            name: _joined(release.tasks[name], [predicted.predictions[u] for u in units_of(release, [name])])
            for name in weights
            if name not in missing
        }
    except RunFailure as failure:
        return Evaluation(error=failure, **facts)
    total, tasks = score_predictions(release, predictions, weights) if scored else (None, {})
    return Evaluation(overall=total, tasks=tasks, predictions=predictions, missing=missing, **facts)


def _joined(task: ReleaseTask, folds: list[Columns]) -> Columns:
    joined = {}
    for output in task.spec.outputs:
        arrays = [fold[output.name] for fold in folds]
        if len({array.ndim for array in arrays}) > 1:
            problem = f"{task.name} wants {output.name} for each seed in every fold, or in none."
            raise RunFailure(FailureKind.BAD_PREDICTIONS, problem)
        joined[output.name] = np.concatenate(arrays, axis=-1 - len(output.shape))
    return joined


def score_predictions(
    release: Release, predictions: Mapping[str, Columns], weights: Weights | None = None
) -> tuple[float, dict[str, TaskScore]]:
    """The overall score and each task's, from predictions that were kept.

    A task without predictions has no score of its own, and counts its worst in the overall one.
    """
    weights = task_weights(release, weights)
    scores, counted = {}, {}
    for name, share in weights.items():
        task = release.tasks[name]
        if name in predictions:
            scores[name] = task.spec.score(task.truth(), predictions[name], weights=share.metrics)
        counted[name] = scores[name].score if name in scores else task.spec.worst_score(weights=share.metrics)
    return overall(counted, {name: share.weight for name, share in weights.items()}), scores
