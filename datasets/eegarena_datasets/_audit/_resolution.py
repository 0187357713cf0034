"""The smallest difference between two entries that a release's subjects can resolve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from eegarena._release import Columns
from eegarena_datasets._audit._permuting import Floats, Rows
from eegarena_scoring import ScoringError, TaskSpec

_ENTRIES = 100
# A made-up entry's correlation with the target, and how it varies from subject to subject.
_SKILL, _SKILL_SPREAD = 0.4, 0.2
# The share of its error's variance that is the same throughout a subject.
_SUBJECT_SHARE = 0.25
_LEVEL, _POWER = 0.05, 0.8


def smallest_difference(spec: TaskSpec, truth: Columns) -> float | None:
    """The true difference that a paired test finds four times in five. None for one subject."""
    subjects, random = len(np.unique(truth["subject"])), np.random.default_rng(0)
    if subjects < 2:
        return None
    # Given folds and subjects, scoring also works out the figures of each.
    bare = {name: truth[name] for name in (*spec.targets, *["subject"] * spec.diagnosis)}
    try:
        scores = [spec.score(bare, made_up_entry(spec, truth, random)).score for _ in range(_ENTRIES)]
    except ScoringError:
        return None
    errors = stats.t.ppf([1 - _LEVEL / 2, _POWER], subjects - 1).sum()
    return float(errors * np.sqrt(2) * np.std(scores, ddof=1))


def overall_difference(specs: Sequence[TaskSpec], differences: Mapping[str, float | None]) -> float | None:
    """For the tasks' default weights, and errors that are independent between tasks."""
    terms = [spec.weight * size for spec in specs if (size := differences[spec.name]) is not None]
    if len(terms) < len(specs) or len({spec.higher_is_better for spec in specs}) > 1:
        return None
    return float(np.linalg.norm(terms) / sum(spec.weight for spec in specs))


def made_up_entry(spec: TaskSpec, truth: Columns, random: np.random.Generator) -> dict[str, NDArray[Any]]:
    owners = np.unique(truth["subject"], return_inverse=True)[1]
    predictions = {}
    for target, output in zip(spec.targets, spec.outputs, strict=True):
        values = truth[target][:, None]
        table = (values == np.arange(len(spec.classes)) if spec.classes else values).astype(float)
        centre, spread = np.nanmean(table, axis=0), np.maximum(np.nanstd(table, axis=0), 1e-12)
        guess = _guess(np.nan_to_num((table - centre) / spread), owners, random)
        if spec.classes:
            predictions[output.name] = special.softmax(guess, axis=1)
        elif output.probability:
            predictions[output.name] = special.expit(guess[:, 0])
        else:
            predictions[output.name] = (centre + spread * _SKILL * guess)[:, 0]
    return predictions


def _guess(standard: Floats, owners: Rows, random: np.random.Generator) -> Floats:
    subjects = owners.max() + 1
    skill = random.normal(_SKILL, _SKILL_SPREAD, (subjects, 1))[owners]
    shared = random.normal(0, np.sqrt(_SUBJECT_SHARE), (subjects, standard.shape[1]))[owners]
    own = random.normal(0, np.sqrt(1 - _SUBJECT_SHARE), standard.shape)
    return np.asarray(skill * standard + np.sqrt(1 - _SKILL**2) * (shared + own))
