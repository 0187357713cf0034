"""Read the variables of MATLAB files, one at a time."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._signals import named_damage

MAX_LABELS = 10_000


def shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """List a file's variables without loading them."""
    with named_damage():
        return {name: tuple(shape) for name, shape, _ in whosmat(str(path))}


def variable(path: Path, name: str) -> Any:
    """Load one variable: structs as dicts, cells as lists, and without axes of length 1."""
    with named_damage():
        return loadmat(str(path), variable_names=[name], simplify_cells=True)[name]


def label_list(path: Path, name: str, allowed: Collection[int]) -> list[int]:
    shape = shapes(path).get(name)
    if shape is None or math.prod(shape) > MAX_LABELS:
        raise UnusableRecording(f"labels: {path.name} has no list {name!r} of up to {MAX_LABELS:,} numbers")
    return checked_labels(variable(path, name), allowed, f"{name} in {path.name}")


def checked_labels(values: Any, allowed: Collection[int], where: str) -> list[int]:
    labels = np.ravel(values).tolist()
    for label in labels:
        if not isinstance(label, int | float) or label not in allowed:
            raise UnusableRecording(
                f"labels: {where} holds {label!r:.40}, and only {', '.join(map(str, allowed))} are classes"
            )
    return [int(label) for label in labels]
