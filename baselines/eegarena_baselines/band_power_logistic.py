"""Logistic regression on each channel's log band power, for window tasks. The platform calls `fit`."""

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegarena import LabelledWindows, Task, WindowBatch
from eegarena_baselines.spectra import band_power

_WINDOWS_AT_ONCE = 256


def features(windows: NDArray[np.float32], sfreq: float) -> NDArray[np.float64]:
    """(windows, channels × bands). The floor keeps a flat channel finite."""
    starts = range(0, len(windows), _WINDOWS_AT_ONCE)
    power = np.concatenate([band_power(windows[start : start + _WINDOWS_AT_ONCE], sfreq) for start in starts])
    return np.log(power + 1e-30).reshape(len(windows), -1)


class Model:
    def __init__(self, task: Task) -> None:
        self.sfreq = task.sfreq
        self.classes = len(task.classes)
        self.classifier = make_pipeline(
            StandardScaler(), LogisticRegression(class_weight="balanced", max_iter=2000)
        )

    def fit(self, train: LabelledWindows, valid: LabelledWindows) -> None:
        """Nothing is tuned, so the validation subjects are learnt from too."""
        parts = [part for part in (train, valid) if len(part.labels)]
        rows = np.concatenate([features(part.windows, self.sfreq) for part in parts])
        self.classifier.fit(rows, np.concatenate([part.labels for part in parts]))

    def predict(self, item: WindowBatch) -> dict[str, NDArray[np.float64]]:
        rows = features(item.windows, self.sfreq)
        # A class that no training subject had keeps the probability 0.
        probabilities = np.zeros((len(rows), self.classes))
        probabilities[:, self.classifier.classes_] = self.classifier.predict_proba(rows)
        return {"probabilities": probabilities}
