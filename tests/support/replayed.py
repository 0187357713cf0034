"""Entries whose predictions depend on one thing each, for any task."""

_ENTRY = """
import numpy as np

class Model:
    def __init__(self, task):
        self.task, self.learned, self.seen, self.total = task, 0.0, 0, 0.0

    def fit(self, train, valid):
        self.learned = float(np.asarray(train.labels).mean()) + {learned}

    def predict(self, item):
        if hasattr(item, "windows"):
            signal = item.windows
        else:
            signal = item.trials if hasattr(item, "trials") else item.recordings[0].signal[None]
        x = np.sqrt(signal.shape[2]) * signal[:, 0].mean(1) / signal[:, 0].std(1)
        place = self.seen + np.arange(len(x))
        p = 1 / (1 + np.exp(-(self.learned + {value}) / 4))
        self.seen, self.total = self.seen + len(x), self.total + x.sum()
        return {{name: np.c_[p, 1 - p] if shape else p for name, shape in self.task.outputs.items()}}
"""


def entry_of(value="x", learned="0"):
    """`x` is a feature of each row, and `place` its place in the run."""
    return _ENTRY.format(value=value, learned=learned)


HONEST = entry_of()
BY_PLACE = entry_of("x + np.sin(place)")
BY_BATCH = entry_of("x - x.mean()")
BY_HISTORY = entry_of("x - np.sin(self.total)")
BY_CHANCE = entry_of("x + np.random.default_rng().normal(size=len(x))")
