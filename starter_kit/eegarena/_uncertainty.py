"""Kept predictions scored on all of a release's subjects or on some, with their replicates."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from eegarena._release import Columns, Release
from eegarena._units import Weights, task_weights
from eegarena_scoring import Resampled, TaskScore, TaskSpec, overall, resample


class Scored(NamedTuple):
    overall: float
    tasks: dict[str, TaskScore]
    replicates: Resampled


def score_with_replicates(
    release: Release,
    predictions: Mapping[str, Columns],
    weights: Weights | None = None,
    *,
    subjects: Collection[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Scored:
    """As `score_predictions`, on `subjects` alone if given. Too few of them raise a ScoringError."""
    weights = task_weights(release, weights)
    specs = {name: release.tasks[name].spec for name in weights}
    truth, said, scores, counted = {}, {}, {}, {}
    for name, spec in specs.items():
        truth[name], own = of_subjects(spec, release.tasks[name].truth(), predictions.get(name), subjects)
        if own is None:
            counted[name] = spec.worst_score(weights=weights[name].metrics)
        else:
            said[name], scores[name] = own, spec.score(truth[name], own, weights=weights[name].metrics)
            counted[name] = scores[name].score
    total = overall(counted, {name: share.weight for name, share in weights.items()})
    return Scored(total, scores, resample(specs.values(), truth, said, weights=weights, progress=progress))


def of_subjects(
    spec: TaskSpec, truth: Columns, predictions: Columns | None, subjects: Collection[str] | None
) -> tuple[Columns, Columns | None]:
    """The rows of these subjects. Predictions may have a leading axis of seeds."""
    if subjects is None:
        return truth, predictions
    keep = np.isin(truth["subject"].astype(str), list(subjects))
    rows = {name: column[keep] for name, column in truth.items()}
    if predictions is None:
        return rows, None
    spec.check_predictions(predictions, len(keep))
    return rows, {
        out.name: np.compress(keep, predictions[out.name], axis=-1 - len(out.shape)) for out in spec.outputs
    }
