"""An entry that learns a tiny simulated benchmark, and a competition of a public and a sealed one."""

from support.arenas import add_competition
from support.releases import benchmark_release

# Its predictions depend on its fold's training subjects, so folds that were mixed up would show.
LEARNER = """
import numpy as np

class Model:
    def __init__(self, task):
        self.name = task.name

    def fit(self, train, valid):
        means = np.asarray(train.windows).mean(2)
        self.centres = np.stack([means[train.labels == label].mean(0) for label in (0, 1)])

    def predict(self, item):
        distances = ((item.windows.mean(2)[:, None] - self.centres) ** 2).sum(2)
        closeness = np.exp(distances.min(1, keepdims=True) - distances)
        return {"probabilities": closeness / closeness.sum(1, keepdims=True)}
"""


def learner_with(*, on_start="pass", on_fit="pass"):
    """The learner, with a statement in its constructor or in `fit`."""
    source = LEARNER.replace("self.name = task.name", f"self.name = task.name\n        {on_start}")
    return source.replace("        means = ", f"        {on_fit}\n        means = ")


def add_benchmark(arena, folder, *, release=None, **options):
    """Two tasks of two folds, unless `release` gives other arguments. `options` are competition_file's."""
    for seed, name in enumerate(("public", "hidden")):
        benchmark_release(folder / name, **{"folds": 2, "strength": 0.1, "seed": seed} | (release or {}))
    return add_competition(arena, folder, **{"preset": "eeg-benchmark"} | options)
