"""An entry's score on each task, and overall, under draws of subjects that all entries share."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from eegarena_scoring._bootstrap import Interval, draw_subjects, interval_of, replicates
from eegarena_scoring._errors import ScoringError
from eegarena_scoring._sample import Floats
from eegarena_scoring._spec import Columns, TaskSpec
from eegarena_scoring._weights import TaskWeights, checked


@dataclass(frozen=True, kw_only=True, eq=False)
class Replicates:
    """One score under each draw of subjects; NaN where the draw leaves a metric undefined."""

    values: Floats
    subjects: int
    """The task's. For an overall score, those of the smallest task that weighs in it."""
    draws: str
    """Names the draws. Only replicates of the same draws can be paired."""

    def interval(self) -> Interval:
        return interval_of(self.values, self.subjects, "a task here")


@dataclass(frozen=True, kw_only=True, eq=False)
class Resampled:
    overall: Replicates
    tasks: dict[str, Replicates]


def resample(
    tasks: Iterable[TaskSpec],
    truth: Mapping[str, Columns],
    predictions: Mapping[str, Columns],
    *,
    weights: Mapping[str, TaskWeights] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Resampled:
    """Score 1,000 draws of the tasks' subjects. The mappings go by task name; a truth needs `subject`.

    The draws depend on the subjects' names alone. A task without predictions has no replicates, and counts
    its worst score in the overall one.
    """
    specs = {spec.name: spec for spec in tasks}
    weights = weights or {name: TaskWeights(spec.weight) for name, spec in specs.items()}
    shares = checked({name: each.weight for name, each in weights.items()}, specs, "The overall score")
    if lacking := [name for name in shares if "subject" not in truth.get(name, ())]:
        raise ScoringError(f"Resampling needs a truth with the column subject for {', '.join(lacking)}.")
    subjects = {name: set(map(str, np.unique(truth[name]["subject"]))) for name in shares}
    if empty := [name for name, own in subjects.items() if not own]:
        raise ScoringError(f"The truth of {', '.join(empty)} has no rows to resample.")
    draws = draw_subjects(set().union(*subjects.values()))
    key = hashlib.sha256(json.dumps(draws.subjects).encode()).hexdigest()[:16]

    scored, total = {}, np.zeros(len(draws.counts))
    for done, (name, share) in enumerate(shares.items(), 1):
        spec, metrics = specs[name], weights[name].metrics
        said = predictions[name] if name in predictions else _constant(spec, truth[name])
        values = replicates(spec, truth[name], said, draws, weights=metrics)
        if name in predictions:
            scored[name] = Replicates(values=values, subjects=len(subjects[name]), draws=key)
        else:  # It loses the same draws as the entries that have the task.
            values = np.where(np.isnan(values), np.nan, spec.worst_score(weights=metrics))
        if share:
            total += values * (share / math.fsum(shares.values()))
        if progress:
            progress(done, len(shares))
    fewest = min(len(subjects[name]) for name, share in shares.items() if share)
    return Resampled(overall=Replicates(values=total, subjects=fewest, draws=key), tasks=scored)


def _constant(spec: TaskSpec, truth: Columns) -> Columns:
    rows = len(truth["subject"])
    return {out.name: np.full((rows, *out.shape), 1 / math.prod(out.shape)) for out in spec.outputs}
