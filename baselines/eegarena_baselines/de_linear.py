"""A linear model on each channel's differential entropy in five bands."""

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegarena import LabelledWindows, Task, WindowBatch
from eegarena_baselines.classical import Floats, answer, learnt_from
from eegarena_baselines.packed import read_options
from eegarena_baselines.spectra import BANDS


class Model:
    def __init__(self, task: Task) -> None:
        assert task.n_times, "It serves window tasks."
        hz = np.fft.rfftfreq(task.n_times, 1 / task.sfreq)
        inside = np.array([(low <= hz) & (hz < min(high, task.sfreq / 2)) for low, high in BANDS.values()])
        if not inside.any():
            raise NotImplementedError(f"The windows of {task.name} resolve nothing from 1 to 45 Hz")
        # By Parseval's theorem, this gives the variance after an ideal band-pass filter.
        self.to_variances = inside[inside.any(axis=1)].T * (2 / task.n_times**2)
        self.task, c = task, read_options(task)["c"]
        classifier = LogisticRegression(C=c, class_weight="balanced", max_iter=2000)
        self.estimator = make_pipeline(StandardScaler(), classifier if task.classes else Ridge(alpha=1 / c))

    def entropies(self, windows: NDArray[np.float32]) -> Floats:
        """In nats, (windows, channels × bands). The floor keeps a flat channel finite."""
        variances = np.abs(np.fft.rfft(windows.astype(float))) ** 2 @ self.to_variances
        entropies: Floats = np.log(2 * np.pi * np.e * (variances + 1e-12)) / 2
        return entropies.reshape(len(windows), -1)

    def fit(self, train: LabelledWindows, valid: LabelledWindows) -> None:
        self.estimator.fit(*learnt_from(self.entropies, train, valid))

    def predict(self, item: WindowBatch) -> dict[str, Floats]:
        return answer(self.task, self.estimator, self.entropies(item.windows))
