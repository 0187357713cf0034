"""Read a task's input files. Runs inside sandboxes: Python 3.10 and NumPy only."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._context import context_fields
from eegarena._contracts import (
    BehaviourItem,
    FactorsItem,
    Item,
    LabelledWindows,
    Recording,
    Signal,
    SubjectItem,
    Task,
    Traits,
    WindowBatch,
    make_events,
)

PART_FILES = ("windows.npy", "labels.npy", "subjects.npy")
NEIGHBOURS = "neighbours.npy"
_BATCH_WINDOWS = 256
_BATCH_BYTES = 32 << 20
_LEAST_MAPPED_BYTES = 4 << 20


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def make_task(description: Mapping[str, Any], *, folder: Path, device: str) -> Task:
    """Turn the content of task.json into what a Model is built with."""
    return Task(
        name=description["name"],
        sfreq=description["sfreq"],
        ch_names=list(description["ch_names"]),
        ch_positions=np.array(description["ch_positions"], dtype=float),
        outputs={name: tuple(shape) for name, shape in description["outputs"].items()},
        classes=list(description["classes"]),
        device=device,
        folder=folder,
        n_times=description.get("n_times"),
        n_context=description.get("n_context", 0),
        unit=description.get("unit", ""),
        seed=description.get("protocol", {}).get("first_seed", 0),
    )


def map_signal(path: Path) -> Signal:
    """Map an array copy-on-write, so that a model may change it in place."""
    try:
        # Given a Path, NumPy resolves it, which takes as long as the mapping.
        return np.asarray(np.lib.format.open_memmap(str(path), mode="c"))
    except OSError:  # The kernel refuses a writable map that is larger than memory.
        return np.asarray(np.load(path, mmap_mode="r"))


def read_item(folder: Path) -> SubjectItem:
    item = read_json(folder / "item.json")
    traits = Traits(item["traits"])
    recordings = tuple(
        Recording(entry["task"], map_signal(folder / entry["signal"]), make_events(entry["events"]))
        for entry in item["recordings"]
    )
    if "trials" in item:
        return BehaviourItem(map_signal(folder / item["trials"]), recordings, traits)
    return FactorsItem(recordings, traits)


def read_items(folder: Path) -> Iterator[SubjectItem]:
    return (read_item(item) for item in sorted(folder.iterdir()))


def read_batches(path: Path) -> Iterator[WindowBatch]:
    return batches(np.load(path, mmap_mode="r"), _neighbours(path.parent))


def batch_size(window_bytes: int, neighbours: int) -> int:
    return max(1, min(_BATCH_WINDOWS, _BATCH_BYTES // (window_bytes * (1 + neighbours))))


def batches(windows: Signal, neighbours: NDArray[np.int64] | None) -> Iterator[WindowBatch]:
    size = batch_size(windows[0].nbytes, 0 if neighbours is None else neighbours.shape[1])
    for start in range(0, len(windows), size):
        near = None if neighbours is None else neighbours[start : start + size]
        yield WindowBatch(private_rows(windows, start, start + size), **context_fields([windows], near))


def private_rows(windows: Signal, start: int, stop: int) -> Signal:
    """Rows that a model may change in place. If `windows` is a memmap, it must be a whole one."""
    rows = windows[start:stop]
    # A map spares the copy, but holds a file open, and a model may keep many small batches.
    if isinstance(windows, np.memmap) and rows.flags.c_contiguous and rows.nbytes >= _LEAST_MAPPED_BYTES:
        first = windows.offset + start * windows.strides[0]
        return np.asarray(np.memmap(str(windows.filename), rows.dtype, "c", first, rows.shape))
    return np.array(rows)


def _neighbours(part: Path) -> NDArray[np.int64] | None:
    return np.load(part / NEIGHBOURS) if (part / NEIGHBOURS).exists() else None


def read_fitting(train: Sequence[Path], valid: Sequence[Path]) -> list[LabelledWindows]:
    """The training set and the validation set. A window's neighbour may be in either."""
    sets = [read_labelled(train), read_labelled(valid)]
    if _neighbours(train[0]) is None:
        return sets
    # Maps of their own, so that changing `windows` in place leaves the context as it is in `predict`.
    pools = [np.load(part / PART_FILES[0], mmap_mode="r") for part in (*train, *valid)]
    return [
        replace(found, **context_fields(pools, _neighbours(part)))
        for found, (part,) in zip(sets, (train, valid), strict=True)
    ]


def read_labelled(parts: Sequence[Path]) -> LabelledWindows:
    """Join the parts of a training or validation set. One part alone stays mapped."""
    windows, labels, subjects = PART_FILES
    signals = [map_signal(part / windows) for part in parts]
    return LabelledWindows(
        signals[0] if len(signals) == 1 else np.concatenate(signals),
        np.concatenate([np.load(part / labels) for part in parts]),
        np.concatenate([np.load(part / subjects) for part in parts]),
    )


def row_count(item: Item) -> int:
    """How many predictions an item asks for."""
    if isinstance(item, BehaviourItem):
        return len(item.trials)
    return len(item.windows) if isinstance(item, WindowBatch) else 1
