"""Notice that a model remembers or draws, without calling it: such a model must never be probed."""

from __future__ import annotations

import random
import sys
from collections import deque
from itertools import islice
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

_MOST_OBJECTS = 200_000
_MOST_VALUES = 4096


def snapshot(model: object) -> list[Any]:
    """The random generators' states, and the small values that can be reached from the model."""
    torch = sys.modules["torch"]
    marks: list[Any] = [random.getstate(), repr(np.random.get_state()), torch.get_rng_state().tolist()]  # noqa: NPY002
    seen: dict[int, object] = {}
    queue = deque([model])
    while queue and len(seen) < _MOST_OBJECTS:
        value = queue.popleft()
        if isinstance(value, (int, float, np.generic)):
            marks.append(repr(value))
        elif id(value) not in seen:
            seen[id(value)] = value
            marks.append(_mark(value, torch.Tensor))
            queue.extend(islice(_contents(value), _MOST_VALUES))
    return marks


def _mark(value: Any, tensor: Any) -> object:
    if isinstance(value, (dict, list, tuple, set, deque)):
        return len(value)
    if isinstance(value, np.ndarray):
        return value.tobytes() if value.size <= _MOST_VALUES else value.shape
    if not isinstance(value, tensor):
        return None
    try:
        return hash(repr(value.tolist())) if value.numel() <= _MOST_VALUES // 16 else tuple(value.shape)
    except Exception:  # Sparse, quantised and lazy tensors have no plain values.
        return None


def _contents(value: Any) -> Any:
    if isinstance(value, dict):
        return value.values()
    if isinstance(value, (list, tuple, deque)):
        return value
    if isinstance(value, (type, ModuleType, FunctionType)):
        return ()
    try:
        return vars(value).values()
    except Exception:
        return ()
