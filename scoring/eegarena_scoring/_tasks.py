"""The table of tasks, and the presets that weigh them."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from eegarena_scoring._classification import classification_task
from eegarena_scoring._eeg2025 import EEG2025
from eegarena_scoring._errors import ScoringError
from eegarena_scoring._hbn_behaviour import HBN_BEHAVIOUR
from eegarena_scoring._hbn_factors import HBN_FACTORS
from eegarena_scoring._spec import TaskSpec
from eegarena_scoring._weights import TaskWeights
from eegarena_scoring._window_regression import regression_task

_SPECS = (
    HBN_BEHAVIOUR,
    HBN_FACTORS,
    *EEG2025,
    classification_task("eegmat", ("rest", "arithmetic"), title="Mental arithmetic"),
)
TASKS: Mapping[str, TaskSpec] = MappingProxyType({spec.name: spec for spec in _SPECS})

PRESETS: Mapping[str, Mapping[str, TaskWeights]] = MappingProxyType(
    {
        "eeg-foundation": {spec.name: TaskWeights(spec.weight) for spec in (HBN_BEHAVIOUR, HBN_FACTORS)},
        "eeg2025": {spec.name: TaskWeights(spec.weight) for spec in EEG2025},
        "eeg-benchmark": {},  # whatever tasks the release holds, weighed equally
    }
)


def task_spec(name: str) -> TaskSpec:
    """The built-in task of this name."""
    if name not in TASKS:
        raise ScoringError(f"There is no task {name!r}. Choose from: {', '.join(TASKS)}.")
    return TASKS[name]


def task_from_json(name: str, description: Mapping[str, Any]) -> TaskSpec:
    """The task that `TaskSpec.to_json` described. Other keys are passed over."""
    kind, title = description.get("kind"), description.get("title")
    diagnosis = bool(description.get("diagnosis"))
    if kind == "classification":
        return classification_task(name, description.get("classes", ()), title=title, diagnosis=diagnosis)
    if kind == "regression":
        return regression_task(name, title=title, unit=description.get("unit", ""), diagnosis=diagnosis)
    if kind == "built-in":
        return task_spec(name)
    raise ScoringError(f"The kind of {name} must be classification, regression or built-in; it is {kind!r}.")
