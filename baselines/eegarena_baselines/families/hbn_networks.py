"""The networks that are trained beforehand, for the HBN challenge."""

from eegarena_baselines.architectures import ARCHITECTURES
from eegarena_baselines.baseline import HBN_TASKS, TASKS_OF_2025, Baseline

BASELINES = tuple(
    Baseline(name, network.description, HBN_TASKS + TASKS_OF_2025, ("neural", "networks", "architectures"))
    for name, network in ARCHITECTURES.items()
)
