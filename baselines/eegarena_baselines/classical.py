"""What the Models that put a scikit-learn estimator on features of a window share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena import LabelledWindows, Task

Floats = NDArray[np.float64]
Features = Callable[[NDArray[np.float32]], Floats]

_WINDOWS_AT_ONCE = 256


def learnt_from(features: Features, *sets: LabelledWindows) -> tuple[Floats, NDArray[Any]]:
    """The features and labels of all the sets, read in blocks: they may be larger than memory."""
    blocks = [
        features(part.windows[start : start + _WINDOWS_AT_ONCE])
        for part in sets
        for start in range(0, len(part.labels), _WINDOWS_AT_ONCE)
    ]
    return np.concatenate(blocks), np.concatenate([part.labels for part in sets if len(part.labels)])


def answer(task: Task, estimator: Any, rows: Floats) -> dict[str, Floats]:
    if not task.classes:
        return {"value": estimator.predict(rows)}
    # A class that no training subject had keeps the probability 0.
    probabilities = np.zeros((len(rows), len(task.classes)))
    probabilities[:, estimator.classes_] = estimator.predict_proba(rows)
    return {"probabilities": probabilities}
