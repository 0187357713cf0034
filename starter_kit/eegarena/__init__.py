"""What contestants import. The names in `__all__` are public; every module of the package is private."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegarena._checking import Check, Problem, check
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
    from eegarena._downloading import download
    from eegarena._errors import ArenaError, FailureKind, RunFailure
    from eegarena._evaluating import evaluate
    from eegarena._mne import to_epochs, to_raw
    from eegarena._pipeline import Evaluation
    from eegarena._protocols import Protocol
    from eegarena._release import Release, ReleaseTask
    from eegarena._sandbox import Limits
    from eegarena._torch import WindowDataset

# Loaded on first use: inside a sandbox only NumPy is sure to exist, and --help should not wait even for that.
_MODULES = {
    "_checking": ("Check", "Problem", "check"),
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
    "_downloading": ("download",),
    "_errors": ("ArenaError", "FailureKind", "RunFailure"),
    "_evaluating": ("evaluate",),
    "_mne": ("to_epochs", "to_raw"),
    "_pipeline": ("Evaluation",),
    "_protocols": ("Protocol",),
    "_release": ("Release", "ReleaseTask"),
    "_sandbox": ("Limits",),
    "_torch": ("WindowDataset",),
}

__all__ = [
    "ArenaError",
    "BehaviourItem",
    "Check",
    "Client",
    "Evaluation",
    "FactorsItem",
    "FailureKind",
    "LabelledWindows",
    "Limits",
    "Model",
    "Problem",
    "Protocol",
    "Recording",
    "Release",
    "ReleaseTask",
    "RequestError",
    "RunFailure",
    "Task",
    "Traits",
    "WindowBatch",
    "WindowDataset",
    "check",
    "download",
    "evaluate",
    "to_epochs",
    "to_raw",
]

if not TYPE_CHECKING:
    # Or else `help(eegarena)` and `import *` would fail on the base install.
    if not find_spec("torch"):
        __all__.remove("WindowDataset")

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
