"""Fit ridge regression, with each output's penalty chosen by cross-validation over whole subjects."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from eegarena_baselines.linear import Floats, Linear, standardise

# A penalty is per training row, so that the one chosen on a fold suits the whole set.
PENALTIES = np.logspace(-3, 3, 19)
FOLDS = 10


def fit_ridge(features: Floats, targets: Mapping[str, Floats], subjects: NDArray[np.int64]) -> Linear:
    """`subjects` numbers each row's subject. A row whose target is NaN is left out for that output."""
    known = np.ma.masked_invalid(features)
    centre, scale = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    # Infinite for a feature that never varies, which then counts for nothing.
    scale[scale < 1e-9] = np.inf
    rows = standardise(features, centre, scale)
    weights, intercepts = [], []
    for target in targets.values():
        kept = np.isfinite(target)
        best = choose_penalty(rows[kept], target[kept], subjects[kept])
        path, offsets = ridge_path(rows[kept], target[kept])
        weights.append(path[:, best])
        intercepts.append(offsets[best])
    return Linear(
        outputs=np.array(list(targets)),
        centre=centre,
        scale=scale,
        weights=np.column_stack(weights),
        intercept=np.array(intercepts),
        lowest=np.array([np.nanmin(target) for target in targets.values()]),
        highest=np.array([np.nanmax(target) for target in targets.values()]),
    )


def choose_penalty(rows: Floats, target: Floats, subjects: NDArray[np.int64]) -> int:
    """The index of the penalty with the least held-out error; with one subject, of the strongest."""
    folds = np.unique(subjects, return_inverse=True)[1] % FOLDS
    if folds.max() == 0:
        return len(PENALTIES) - 1
    errors = np.zeros(len(PENALTIES))
    for fold in range(folds.max() + 1):
        held = folds == fold
        path, offsets = ridge_path(rows[~held], target[~held])
        errors += ((rows[held] @ path + offsets - target[held, None]) ** 2).sum(axis=0)
    return int(errors.argmin())


def ridge_path(rows: Floats, target: Floats) -> tuple[Floats, Floats]:
    """Weights (features, penalties) and intercepts for every penalty, from one eigendecomposition."""
    mean = rows.mean(axis=0)
    centred = rows - mean
    values, vectors = np.linalg.eigh(centred.T @ centred)
    projected = vectors.T @ (centred.T @ target)
    path = vectors @ (projected[:, None] / (values[:, None] + len(rows) * PENALTIES))
    return path, target.mean() - mean @ path
