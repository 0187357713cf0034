"""A reshuffled subset of a task, and the changes to it that a replay makes, one at a time."""

import math
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena._context import MASKED
from eegarena._gathering import Gathered, Pool, renumbered, show
from eegarena._inputs import batch_size
from eegarena._mounts import gathered_mounts, subject_mounts
from eegarena._release import ReleaseTask
from eegarena._replay_findings import Cause

MOST_SUBJECTS, MOST_WINDOWS, MOST_BYTES = 12, 1024, 256 << 20

Rows = NDArray[np.int64]
Mask = NDArray[np.bool_]
Writer = Callable[[Path, Callable[[], None]], dict[str, Path]]
"""Fills a folder and returns the mounts. What it is given to call may raise."""


@dataclass(frozen=True, eq=False)
class Pass:
    """What one sandbox is shown. `rows` counts through the task's truth.

    `compared` marks the rows whose own input is as it was, so that their predictions should be.
    """

    rows: Rows
    compared: Mask
    write: Writer


class Subset(NamedTuple):
    """`first` is compared with the scored run, and each of `changed` with `first`."""

    subjects: int
    first: Pass
    changed: dict[Cause, Pass]


def draw(task: ReleaseTask, fold: int, random: np.random.Generator) -> Subset:
    return _Windows(task, fold).draw(random) if task.folds else _draw_subjects(task, random)


def _some(count: int, random: np.random.Generator) -> Rows:
    """Which subjects. Some are left out, to stand in for others."""
    return random.permutation(count)[: min(MOST_SUBJECTS, math.ceil(count * 3 / 4))]


def _all_moved(count: int, random: np.random.Generator) -> Rows:
    """A permutation that leaves nothing in its place."""
    cycle, order = random.permutation(count), np.empty(count, np.int64)
    order[cycle] = np.roll(cycle, 1)
    return order


def _stand_ins(count: int, spare: Rows, staying: Rows, random: np.random.Generator) -> Rows:
    """Where too few are spare, copies of those that stay make up the number."""
    return np.concatenate([random.permutation(spare), random.choice(staying, count)])[:count]


class _Windows:
    """Rows count through the fold's test parts here, as they are stored."""

    def __init__(self, task: ReleaseTask, fold: int) -> None:
        self._task, truth = task, task.truth()
        self._pool = Pool([task._part(part) for part in task.folds[fold].test])
        if task._description:
            self._in_truth = np.flatnonzero(truth["fold"] == fold)[np.argsort(task._tested(fold).rows)]
        else:
            before = Pool([task._part(part) for each in task.folds[:fold] for part in each.test])
            self._in_truth = len(before) + np.arange(len(self._pool))
        self._owners = np.unique(truth["subject"][self._in_truth], return_inverse=True)[1]
        near = self._pool.neighbours
        self._near = np.empty((len(self._pool), 0), np.int64) if near is None else near

    def draw(self, random: np.random.Generator) -> Subset:
        everyone, size = np.arange(len(self._pool)), 4 * math.prod(self._pool.shape)
        # Whole subjects' worth, since an entry that groups windows by subject needs several of each.
        theirs = everyone[np.isin(self._owners, _some(self._owners.max() + 1, random))]
        most = min(MOST_WINDOWS, max(MOST_BYTES // size, 2))
        rows = random.permutation(self._with_context(random.permutation(theirs), most))
        seen = self._seen(rows)
        whole = (seen == (self._near[rows] != MASKED)).all(1)
        order = self._reordering(len(rows), batch_size(size, self._near.shape[1]), random)
        changed: dict[Cause, Pass] = {"order": self._pass(rows[order], np.ones(len(rows), bool))}
        stays = np.isin(rows, self._with_context(random.permutation(rows[whole]), len(rows) // 2))
        if stays.any() and not stays.all():
            mixed = rows.copy()
            mixed[~stays] = _stand_ins(int((~stays).sum()), np.setdiff1d(everyone, rows), rows[stays], random)
            changed["others"] = self._pass(mixed, stays & (self._seen(mixed) == seen).all(1))
        return Subset(len(np.unique(self._owners[rows])), self._pass(rows, whole), changed)

    def _with_context(self, rows: Rows, most: int) -> Rows:
        """The first of these rows, each with the neighbours that it is granted, until there are `most`."""
        taken: set[int] = set()
        for row in rows:
            if len(taken) >= most:
                break
            taken.update([row, *self._near[row][self._near[row] != MASKED]])
        return np.array(sorted(taken), np.int64)

    def _seen(self, rows: Rows) -> Mask:
        return np.asarray(renumbered(self._near, rows) != MASKED)

    @staticmethod
    def _reordering(count: int, size: int, random: np.random.Generator) -> Rows:
        """Each batch keeps its members, so that a batch's statistics do not pass for a matter of order."""
        batches = np.split(np.arange(count), range(size, count, size))
        full = count // size
        moved = [batches[place] for place in _all_moved(full, random)] + batches[full:]
        return np.concatenate([batch[_all_moved(len(batch), random)] for batch in moved])

    def _pass(self, rows: Rows, compared: Mask) -> Pass:
        near = None if self._pool.neighbours is None else renumbered(self._near, rows)
        write = partial(gathered_mounts, self._task, Gathered(self._pool, rows, near))
        return Pass(self._in_truth[rows], compared, write)


class _Item(NamedTuple):
    """A subject's folder, where its rows begin in the truth, and which of them it shows."""

    folder: Path
    start: int
    shown: Rows
    compared: Mask | bool = True


def _draw_subjects(task: ReleaseTask, random: np.random.Generator) -> Subset:
    _, starts, counts = np.unique(task.truth()["subject"], return_index=True, return_counts=True)
    folders = sorted((task._inputs / "items").iterdir())
    stored = [
        _Item(folder, starts[each], random.permutation(counts[each]))
        for folder, each in zip(folders, np.argsort(starts), strict=True)
    ]
    chosen = _some(len(stored), random)
    first = [stored[each] for each in chosen]
    moved = [first[place] for place in _all_moved(len(first), random)]
    changed: dict[Cause, list[_Item]] = {
        "order": [item._replace(shown=item.shown[_all_moved(len(item.shown), random)]) for item in moved]
    }
    if len(first) > 1:
        # Each subject that stays follows one that does not, so that whatever is carried over differs.
        spare = np.setdiff1d(np.arange(len(stored)), chosen)
        others = changed["others"] = first.copy()
        others[::2] = [
            stored[each]._replace(compared=False)
            for each in _stand_ins(len(first[::2]), spare, chosen[1::2], random)
        ]
    if len((longest := max(first, key=lambda item: len(item.shown))).shown) > 1:
        # Of one subject only: a change in the others would blur the two causes.
        stays = np.arange(len(longest.shown)) % 2 == 1
        shown = np.where(stays, longest.shown, random.choice(longest.shown[stays], len(stays)))
        changed["own_trials"] = [
            item._replace(shown=shown, compared=stays) if item is longest else item._replace(compared=False)
            for item in first
        ]
    passes = {cause: _subject_pass(task, items) for cause, items in changed.items()}
    return Subset(len(first), _subject_pass(task, first), passes)


def _subject_pass(task: ReleaseTask, items: Sequence[_Item]) -> Pass:
    def write(folder: Path, checkpoint: Callable[[], None]) -> dict[str, Path]:
        for place, item in enumerate(items):
            checkpoint()
            _write_item(item, folder / "items" / f"{place:06d}")
        show(folder / "items")
        return subject_mounts(task) | {"/input/items": folder / "items"}

    rows = np.concatenate([item.start + item.shown for item in items])
    return Pass(
        rows, np.concatenate([np.broadcast_to(item.compared, len(item.shown)) for item in items]), write
    )


def _write_item(item: _Item, folder: Path) -> None:
    folder.mkdir(parents=True)
    for path in item.folder.iterdir():
        if path.name == "trials.npy":
            np.save(folder / path.name, np.load(path, mmap_mode="r")[item.shown])
            continue
        try:
            os.link(path.resolve(), folder / path.name)
        except OSError:  # Another file system, or another user's file.
            shutil.copyfile(path, folder / path.name)
