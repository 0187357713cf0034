"""Ridge regression on a subject's traits. It never looks at the EEG, so it shows what the EEG must add."""

import numpy as np

from eegarena import BehaviourItem, FactorsItem, Task
from eegarena_baselines.linear import Floats, Linear

_DEMOGRAPHICS = ("age", "sex", "handedness")
_FACTORS = ("p_factor", "attention", "internalizing", "externalizing")


def features(item: BehaviourItem | FactorsItem, task: Task) -> Floats:
    """A row a prediction. The factors are inputs of hbn-behaviour, and the targets of hbn-factors."""
    if isinstance(item, FactorsItem):
        return np.array([[item.traits[name] for name in _DEMOGRAPHICS]])
    return np.tile([item.traits[name] for name in _DEMOGRAPHICS + _FACTORS], (len(item.trials), 1))


class Model:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.linear = Linear.load(task)

    def predict(self, item: BehaviourItem | FactorsItem) -> dict[str, Floats]:
        return self.linear.predict(features(item, self.task))
