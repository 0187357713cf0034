"""A trained linear model for one task: a column of weights an output, kept in a plain .npz file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena import Task

Floats = NDArray[np.float64]

# A broken electrode or a mistyped age must not decide a prediction.
_MOST_DEVIATIONS = 5


def standardise(features: Floats, centre: Floats, scale: Floats) -> Floats:
    """Z-scores, with the training mean in place of whatever is missing."""
    return np.nan_to_num((features - centre) / scale).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


@dataclass(frozen=True)
class Linear:
    outputs: NDArray[np.str_]
    centre: Floats
    scale: Floats
    weights: Floats  # (features, outputs)
    intercept: Floats
    lowest: Floats  # Predictions stay within the training targets, so that `success` is a probability.
    highest: Floats

    def predict(self, features: Floats) -> dict[str, Floats]:
        values = standardise(features, self.centre, self.scale) @ self.weights + self.intercept
        return dict(zip(self.outputs.tolist(), values.clip(self.lowest, self.highest).T, strict=True))

    def save(self, folder: Path, task: str) -> None:
        np.savez(folder / f"{task}.npz", **vars(self))

    @classmethod
    def load(cls, task: Task) -> "Linear":
        path = task.folder / f"{task.name}.npz"
        if not path.exists():
            raise ValueError(
                f"This model has no weights for {task.name}. Train it on a release with that task"
            )
        with np.load(path) as arrays:
            return cls(**arrays)
