"""Find a submission's Model, and carry a fitted one from the `fit` sandbox to the `predict` sandbox."""

from __future__ import annotations

import importlib
import inspect
import pickle
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from eegarena._contracts import Task
from eegarena._errors import FailureKind, RunFailure
from eegarena._runner import runtime

DECLINES = "The entry declines"
_PICKLE = "model.pickle"


def import_submission(folder: Path) -> ModuleType:
    sys.path.insert(0, str(folder))
    sys.argv = [str(folder / "submission.py")]
    with runtime.importing():
        return importlib.import_module("submission")


def find_model(module: ModuleType) -> type:
    model = getattr(module, "Model", None)
    if not inspect.isclass(model):
        classes = [name for name, value in vars(module).items() if inspect.isclass(value)]
        found = f"It has {', '.join(classes[:10])}." if classes else "It has no class."
        raise missing(f"submission.py must define a class named Model. {found}")
    if not callable(getattr(model, "predict", None)):
        raise missing("The class Model needs a method predict(self, item).")
    try:
        inspect.signature(model).bind("task")
    except TypeError:
        raise missing("The class Model needs the constructor __init__(self, task).") from None
    return model


def store(model: Any, folder: Path) -> None:
    if _saves_itself(type(model)):
        model.save(folder)
        return
    try:
        with (folder / _PICKLE).open("wb") as file:
            pickle.dump(model, file, protocol=pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise RunFailure(
            FailureKind.CRASHED,
            f"fit and predict run in separate sandboxes, and the fitted Model cannot be pickled ({error}). "
            "Give it the methods save(self, folder) and load(self, folder).",
        ) from error


def restore(model_class: type, task: Task, folder: Path) -> Any:
    if not _saves_itself(model_class):
        with (folder / _PICKLE).open("rb") as file:
            return pickle.load(file)
    model = model_class(task)
    loaded = model.load(folder)
    # `load` may be a class method that returns a new Model.
    return loaded if isinstance(loaded, model_class) else model


def _saves_itself(model_class: type) -> bool:
    return hasattr(model_class, "save") and hasattr(model_class, "load")


def missing(message: str) -> RunFailure:
    return RunFailure(FailureKind.MISSING_ENTRY_POINT, message)
