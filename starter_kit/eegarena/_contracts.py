"""What a submission's Model is given. Runs inside sandboxes: Python 3.10 and NumPy only."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegarena._context import Context

Signal = NDArray[np.float32]
Events = np.recarray[Any, Any]


class _Keyed:
    """Lets `item["trials"]` stand for `item.trials`."""

    def __getitem__(self, name: str) -> Any:
        if name not in vars(self):
            known = [key for key, value in vars(self).items() if value is not None]
            raise KeyError(f"{type(self).__name__} has {', '.join(known)}, not {name!r}")
        return vars(self)[name]


class Traits(Mapping[str, float]):
    """A subject's traits, by key or attribute; NaN where missing. `sex` is 0 for female and 1 for male."""

    def __init__(self, values: Mapping[str, float | None]) -> None:
        self._values = {name: np.nan if value is None else float(value) for name, value in values.items()}

    def __getitem__(self, name: str) -> float:
        if name not in self._values:
            raise KeyError(f"this task's traits are {', '.join(self._values)}, not {name!r}")
        return self._values[name]

    def __getattr__(self, name: str) -> float:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Traits({self._values})"


def make_events(columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> Events:
    """Build an event table from columns of text, or of numbers with None or NaN where missing."""
    arrays = {}
    for name, values in columns.items():
        is_text = isinstance(values[0], str) if len(values) else name == "value"
        arrays[name] = np.array(values, dtype=str if is_text else float)
    (rows,) = {len(array) for array in arrays.values()}
    # Filled before it becomes a recarray, whose every access runs Python code.
    table = np.empty(rows, [(name, array.dtype) for name, array in arrays.items()])
    for name, array in arrays.items():
        table[name] = array
    return table.view(np.recarray)


@dataclass(frozen=True, eq=False)
class Recording(_Keyed):
    """One continuous recording: its paradigm, its (channels, times) signal, and a row an event."""

    task: str
    signal: Signal
    events: Events


@dataclass(frozen=True, eq=False)
class BehaviourItem(_Keyed):
    """One subject of `hbn-behaviour`. `trials` is (trials, channels, times), in random order."""

    trials: Signal
    surround_suppression: tuple[Recording, ...]
    traits: Traits


@dataclass(frozen=True, eq=False)
class FactorsItem(_Keyed):
    """One subject of `hbn-factors`."""

    recordings: tuple[Recording, ...]
    traits: Traits


@dataclass(frozen=True, eq=False)
class WindowBatch(_Keyed):
    """Some test windows, (windows, channels, times), in random order."""

    windows: Signal
    context: Context | None = None
    context_mask: NDArray[np.bool_] | None = None
    """(windows, 2k): True where the neighbour exists. Both are None in a task without context."""


@dataclass(frozen=True, eq=False)
class LabelledWindows(_Keyed):
    """What `fit` learns from. `labels` index `task.classes`, or are the values; `subjects` are numbers."""

    windows: Signal
    labels: NDArray[Any]
    subjects: NDArray[np.int64]
    context: Context | None = None
    context_mask: NDArray[np.bool_] | None = None


SubjectItem = BehaviourItem | FactorsItem
Item = BehaviourItem | FactorsItem | WindowBatch


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(_Keyed):
    """The task that a Model is built for."""

    name: str
    sfreq: float
    ch_names: list[str]
    ch_positions: NDArray[np.float64]
    """(channels, 3), in metres, in MNE's head frame; NaN where unknown."""
    outputs: dict[str, tuple[int, ...]]
    """Each output's name, and the shape of its value for one trial, subject or window."""
    classes: list[str]
    device: str
    folder: Path
    """The submission's own files, read-only."""
    n_times: int | None = None
    """The samples in a window. None where items are subjects."""
    n_context: int = 0
    """How many neighbours a window has, both sides together."""
    unit: str = ""
    """That of a regression's `value`."""
    seed: int = 0


class Model(Protocol):
    """The class that submission.py defines. `fit`, `save` and `load` are optional."""

    def __init__(self, task: Task) -> None: ...

    def predict(self, item: Any) -> Mapping[str, ArrayLike]: ...
