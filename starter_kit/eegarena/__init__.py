"""What contestants import. The names in `__all__` are public; every module of the package is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegarena._client import Client
    from eegarena._connection import RequestError
    from eegarena._contracts import (
        BehaviourItem,
        FactorsItem,
        LabelledWindows,
        Model,
        Recording,
        Task,
        Traits,
        WindowBatch,
    )
    from eegarena._errors import ArenaError, FailureKind, RunFailure
    from eegarena._pipeline import Evaluation, evaluate
    from eegarena._release import Release, ReleaseTask
    from eegarena._sandbox import Limits

# Loaded on first use: inside a sandbox only NumPy is sure to exist, and --help should not wait even for that.
_MODULES = {
    "_client": ("Client",),
    "_connection": ("RequestError",),
    "_contracts": (
        "BehaviourItem",
        "FactorsItem",
        "LabelledWindows",
        "Model",
        "Recording",
        "Task",
        "Traits",
        "WindowBatch",
    ),
    "_errors": ("ArenaError", "FailureKind", "RunFailure"),
    "_pipeline": ("Evaluation", "evaluate"),
    "_release": ("Release", "ReleaseTask"),
    "_sandbox": ("Limits",),
}

__all__ = [
    "ArenaError",
    "BehaviourItem",
    "Client",
    "Evaluation",
    "FactorsItem",
    "FailureKind",
    "LabelledWindows",
    "Limits",
    "Model",
    "Recording",
    "Release",
    "ReleaseTask",
    "RequestError",
    "RunFailure",
    "Task",
    "Traits",
    "WindowBatch",
    "evaluate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
