"""Call `predict` on each item, and say at once what is wrong with an answer."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._contracts import Item, Task
from eegarena._errors import FailureKind, RunFailure
from eegarena._inputs import row_count

_PROGRESS_SECONDS = 10


def write(model: Any, task: Task, row: str, items: Iterable[Item], folder: Path) -> None:
    collected: dict[str, list[NDArray[np.float64]]] = {name: [] for name in task.outputs}
    done, reported = 0, time.monotonic()
    for item in items:
        rows = row_count(item)
        answer = model.predict(item)
        for name, arrays in collected.items():
            arrays.append(_checked(answer, name, task, row, rows))
        done += rows
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            reported = time.monotonic()
            print(f"{task.name}: {done:,} {row}s predicted so far", flush=True)
    for name, arrays in collected.items():
        np.save(folder / f"{name}.npy", np.concatenate(arrays))


def _checked(answer: object, name: str, task: Task, row: str, rows: int) -> NDArray[np.float64]:
    wanted = f"{task.name} wants a dict with {', '.join(task.outputs)}"
    if not isinstance(answer, Mapping):
        raise _bad(f"{wanted}; predict returned {type(answer).__name__}.")
    if name not in answer:
        raise _bad(f"{wanted}; predict returned {', '.join(map(str, answer)) or 'an empty one'}.")
    values = numbers(answer[name])
    if values is None:
        raise _bad(f"{task.name} wants real numbers for {name}; predict returned {answer[name]!r:.100}.")
    shape = (rows, *task.outputs[name])
    if row == "subject" and values.size == 1:
        values = values.reshape(shape)
    if values.shape != shape:
        each = "row" if task.outputs[name] else "value"
        form = "as one number" if row == "subject" else f"of shape {shape}, one {each} a {row}"
        raise _bad(f"{task.name} wants {name} {form}; predict returned {values.shape}.")
    if not np.isfinite(values).all():
        raise _bad(
            f"{task.name} wants finite values for {name}; predict returned NaN or infinity.{_hint(row)}"
        )
    return values


def numbers(value: Any) -> NDArray[np.float64] | None:
    if hasattr(value, "detach"):  # A torch tensor, perhaps on a GPU or with a gradient.
        value = value.detach().cpu().double().numpy()
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    # astype copies, so a model may reuse its buffer for the next item.
    return array.astype(np.float64) if array.dtype.kind in "fiub" else None


def _hint(row: str) -> str:
    return "" if row == "window" else " A missing trait is NaN, and the channel Cz is flat."


def _bad(message: str) -> RunFailure:
    return RunFailure(FailureKind.BAD_PREDICTIONS, message)
