"""Run an entry written for the 2025 challenge: a class Submission that returns a model for each task."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._contracts import Task
from eegarena._errors import FailureKind, RunFailure
from eegarena._runner import batching, memories, predictions
from eegarena._runner.models import missing

METHODS = {"eeg2025-rt": "get_model_challenge_1", "eeg2025-externalizing": "get_model_challenge_2"}


def recognises(module: ModuleType, task: Task) -> bool:
    """Tell whether the task goes to Submission. Such entries often call their network Model."""
    entry = getattr(module, "Submission", None)
    if not inspect.isclass(entry):
        return False
    ordinary = callable(getattr(getattr(module, "Model", None), "predict", None))
    of_2025 = any(hasattr(entry, method) for method in METHODS.values())
    if task.name in METHODS:
        return of_2025 or not ordinary
    if of_2025 and not ordinary:
        raise missing(
            f"submission.py is a 2025 entry, whose class Submission answers {' and '.join(METHODS)} alone. "
            f"For {task.name}, define a class named Model."
        )
    return False


def write(module: ModuleType, task: Task, windows: NDArray[np.float32], folder: Path) -> None:
    import torch

    model = _build(module.Submission, task, torch.device(task.device))
    largest = int(os.environ.get("EEGARENA_LARGEST_BATCH", batching.SIZES[-1]))
    values = batching.predict(
        forwarding(model, task.device), windows, largest=largest, state=lambda: memories.snapshot(model)
    )
    (output,) = task.outputs
    np.save(folder / f"{output}.npy", values)


def forwarding(model: Any, device: str) -> Callable[[NDArray[np.float32]], NDArray[np.float64]]:
    """The model as a function from windows to a number for each."""
    import torch

    def forward(windows: NDArray[np.float32]) -> NDArray[np.float64]:
        with torch.inference_mode():
            answer = model.forward(torch.from_numpy(windows).to(device))
            return _checked(answer, len(windows))

    return forward


def _build(entry: type, task: Task, device: object) -> Any:
    method = METHODS[task.name]
    try:
        inspect.signature(entry).bind("SFREQ", "DEVICE")
    except TypeError:
        raise missing("The class Submission needs the constructor __init__(self, SFREQ, DEVICE).") from None
    # An int, as in 2025: entries compute sizes from it.
    get_model = getattr(entry(round(task.sfreq), device), method, None)
    if not callable(get_model):
        raise missing(f"The class Submission needs a method {method}(self), for {task.name}.")
    model = get_model()
    if lacking := [name for name in ("eval", "forward") if not callable(getattr(model, name, None))]:
        raise missing(
            f"{method} returned {'None' if model is None else type(model).__name__}, which has no "
            f"{' or '.join(lacking)}. Return the model: any object with eval() and forward(X)."
        )
    model.eval()
    return model


def _checked(answer: object, rows: int) -> NDArray[np.float64]:
    values = predictions.numbers(answer)
    if values is None:
        problem = f"a tensor of shape ({rows}, 1); it returned {type(answer).__name__}."
    elif values.size != rows or (rows > 1 and len(values) != rows):
        problem = f"the shape ({rows}, 1), one value a window; it returned {values.shape}."
    elif not np.isfinite(values).all():
        problem = "finite values; it returned NaN or infinity. The channel Cz is flat."
    else:
        return values.reshape(rows)
    raise RunFailure(FailureKind.BAD_PREDICTIONS, f"forward(X) must return {problem}")
