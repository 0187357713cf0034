"""Logistic regression on each channel's log band power, for window tasks. The platform calls `fit`."""

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegarena import LabelledWindows, Task, WindowBatch
from eegarena_baselines.classical import Floats, answer, learnt_from
from eegarena_baselines.spectra import band_power


class Model:
    def __init__(self, task: Task) -> None:
        if not task.classes:
            raise NotImplementedError(f"Logistic regression needs classes, and {task.name} has none")
        self.task = task
        self.classifier = make_pipeline(
            StandardScaler(), LogisticRegression(class_weight="balanced", max_iter=2000)
        )

    def features(self, windows: NDArray[np.float32]) -> Floats:
        """(windows, channels × bands). The floor keeps a flat channel finite."""
        return np.log(band_power(windows, self.task.sfreq) + 1e-30).reshape(len(windows), -1)

    def fit(self, train: LabelledWindows, valid: LabelledWindows) -> None:
        """Nothing is tuned, so the validation subjects are learnt from too."""
        self.classifier.fit(*learnt_from(self.features, train, valid))

    def predict(self, item: WindowBatch) -> dict[str, Floats]:
        return answer(self.task, self.classifier, self.features(item.windows))
