"""A linear model on OAS covariances, in the tangent space at their Riemannian mean."""

import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression, Ridge

from eegarena import LabelledWindows, Task, WindowBatch
from eegarena_baselines.classical import Floats, answer, learnt_from
from eegarena_baselines.packed import read_options

# The mean is found by iteration, and hardly moves with more matrices than this.
_MOST_FOR_THE_MEAN = 5000


class Model:
    def __init__(self, task: Task) -> None:
        options = read_options(task)
        self.task = task
        self.band = (options["low_hz"], options["high_hz"] or np.inf)
        self.space = TangentSpace(metric="riemann")
        if task.classes:
            self.estimator = LogisticRegression(C=options["c"], class_weight="balanced", max_iter=2000)
        else:
            self.estimator = Ridge(alpha=1 / options["c"])

    def covariances(self, windows: NDArray[np.float32]) -> Floats:
        matrices: Floats = Covariances("oas").transform(self._in_band(windows.astype(float)))
        # Shrinkage mends a flat channel, but not a window that is flat all over.
        flat = np.trace(matrices, axis1=1, axis2=2) <= 0
        matrices[flat] = np.eye(windows.shape[1])
        return matrices

    def _in_band(self, windows: Floats) -> Floats:
        low, high = self.band
        if (low, high) == (0, np.inf):
            return windows
        hz = np.fft.rfftfreq(windows.shape[-1], 1 / self.task.sfreq)
        inside = (low <= hz) & (hz <= high)
        if not inside.any():
            raise ValueError(f"These windows have nothing from {low:g} to {high:g} Hz. Pack another band")
        return np.fft.irfft(np.fft.rfft(windows) * inside, windows.shape[-1])

    def fit(self, train: LabelledWindows, valid: LabelledWindows) -> None:
        """Nothing is tuned, so the validation subjects are learnt from too."""
        matrices, labels = learnt_from(self.covariances, train, valid)
        self.space.fit(matrices[:: 1 + len(matrices) // _MOST_FOR_THE_MEAN])
        self.estimator.fit(self.space.transform(matrices), labels)

    def predict(self, item: WindowBatch) -> dict[str, Floats]:
        return answer(self.task, self.estimator, self.space.transform(self.covariances(item.windows)))
