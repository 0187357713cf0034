"""The same answer for everyone: the score to beat, and the shortest valid submission."""

import json

import numpy as np
from numpy.typing import NDArray

from eegarena import BehaviourItem, FactorsItem, LabelledWindows, Task, WindowBatch

TRAINED = "constants.json"

# Round figures for an untrained entry. Factors are standard scores, so their guess is 0.
_GUESSES = {"response_time": 1.5, "success": 0.75}


class Model:
    def __init__(self, task: Task) -> None:
        path = task.folder / TRAINED
        trained = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
        known = _GUESSES | trained.get(task.name, {})
        self.values = {name: known.get(name, 0.0) for name in task.outputs}
        self.classes = len(task.classes)

    def fit(self, train: LabelledWindows, valid: LabelledWindows) -> None:
        if not self.classes:
            self.values = dict.fromkeys(self.values, float(train.labels.mean()))

    def predict(self, item: BehaviourItem | FactorsItem | WindowBatch) -> dict[str, NDArray[np.float64]]:
        if isinstance(item, WindowBatch):
            rows = len(item.windows)
        else:
            rows = len(item.trials) if isinstance(item, BehaviourItem) else 1
        if self.classes:
            return {"probabilities": np.full((rows, self.classes), 1 / self.classes)}
        return {name: np.full(rows, value) for name, value in self.values.items()}
