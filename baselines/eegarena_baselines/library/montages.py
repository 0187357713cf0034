"""Bring a task's channels to what a foundation model knows."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from eegarena import Task

_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def modern(names: Sequence[str]) -> list[str]:
    """In capitals, with the 10-10 system's names for the four electrodes that it renamed."""
    return [_RENAMED.get(name.upper(), name.upper()) for name in names]


def places_for(names: Sequence[str], known: Sequence[str]) -> dict[int, str]:
    """Each channel's own place; strangers take the free ones in order, while there are any."""
    free, places = list(known), {}
    for spelling in ([name.upper() for name in names], modern(names)):
        for row, name in enumerate(spelling):
            if row not in places and name in free:
                places[row] = free.pop(free.index(name))
    strangers = [row for row in range(len(names)) if row not in places]
    return dict(sorted((places | dict(zip(strangers, free, strict=False))).items()))


def derivations(names: Sequence[str], pairs: Sequence[str]) -> torch.Tensor:
    """(pairs, channels): the matrix that gives bipolar pairs, such as FP1-F7, from electrodes or pairs."""
    rows = {"-".join(modern(name.split("-"))): row for row, name in enumerate(names)}
    matrix = torch.zeros(len(pairs), len(names))
    for index, pair in enumerate(pairs):
        terms = {pair: 1} if pair in rows else dict(zip(pair.split("-"), (1, -1), strict=True))
        for name, sign in terms.items():
            if name not in rows:
                raise NotImplementedError(
                    f"The bipolar montage needs {name}, which this task lacks. Pack it with montage=task"
                )
            matrix[index, rows[name]] = sign
    return matrix


def positions_of(task: Task, file: Path | None) -> torch.Tensor:
    """(channels, 3) in metres: the file's, else the task's, else the centre of the head."""
    positions = np.array(task.ch_positions, dtype=float)
    if file:
        try:
            named = json.loads(file.read_bytes())
            bank = dict(zip(modern(list(named)), np.array(list(named.values()), float), strict=True))
            if any(position.shape != (3,) for position in bank.values()):
                raise ValueError
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise ValueError('The option positions must be JSON like {"Cz": [0.0, 0.0, 0.1]}') from None
        for row, name in enumerate(modern(task.ch_names)):
            positions[row] = bank.get(name, positions[row])
    known = np.isfinite(positions).all(axis=1, keepdims=True)
    if len(positions) > 1 and not known.any():
        raise NotImplementedError(
            "REVE tells channels apart by position, and this task has none. Give the option positions"
        )
    return torch.tensor(np.where(known, positions, 0), dtype=torch.float32)
