"""Whose signal lies where in a release, whatever its format and kind of task."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._contracts import Signal
from eegarena._inputs import PART_FILES, read_json
from eegarena._release import Columns, Release, ReleaseTask
from eegarena._task_writers import Draft
from eegarena_datasets._audit._findings import Finding, Level

_BLOCK_BYTES = 32 << 20


@dataclass(frozen=True, eq=False)
class Holding:
    """One subject's signal in one part of a task. `targets` has a row a window, or one for the subject."""

    subject: str
    targets: Columns
    part: str = ""
    windows: Path | None = None
    rows: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    recordings: tuple[tuple[str, Path], ...] = ()
    """Each one's paradigm and file."""

    def blocks(self) -> Iterator[Signal]:
        """All of the signal, as (pieces, channels, times). A recording is one mapped piece."""
        if self.windows:
            windows = mapped(self.windows)
            step = max(1, _BLOCK_BYTES // windows[0].nbytes)
            for start in range(0, len(self.rows), step):
                yield windows[self.rows[start : start + step]]
        for _, path in self.recordings:
            if (signal := mapped(path)).size:
                yield signal[None]


@dataclass(frozen=True, eq=False)
class Audited:
    """A task of a release. `label` is the release as the user named it."""

    label: str
    task: ReleaseTask
    dataset: str
    holdings: tuple[Holding, ...]

    def is_tested(self, holding: Holding) -> bool:
        return not self.task.folds or any(holding.part in fold.test for fold in self.task.folds)

    def finding(self, level: Level, kind: str, message: str, **more: Any) -> Finding:
        name = self.task.name
        return Finding(level, kind, f"{name} in {self.label}: {message}", (self.label,), (name,), **more)


def mapped(path: Path) -> Signal:
    return np.asarray(np.load(path, mmap_mode="r"))


def open_task(release: Release, label: str, task: ReleaseTask) -> Audited:
    holdings = tuple(_parts(release, task) if task.folds else _items(task))
    names = {holding.subject for holding in holdings}
    known = release._subjects_by_dataset
    # A merged release does not record a task's data set, and data sets reuse one another's ids.
    dataset = max(
        known,
        key=lambda d: (len(names.intersection(known[d])), task.name.startswith(d), -len(known[d])),
    )
    return Audited(label, task, dataset, holdings)


def _items(task: ReleaseTask) -> Iterator[Holding]:
    truth, start = task.truth(), 0
    for folder in sorted((task._inputs / "items").iterdir()):
        item = read_json(folder / "item.json")
        trials = folder / item["trials"] if "trials" in item else None
        count = len(mapped(trials)) if trials else 1
        yield Holding(
            str(truth["subject"][start]),
            {name: truth[name][start : start + count] for name in task.spec.targets},
            windows=trials,
            rows=np.arange(count if trials else 0),
            recordings=tuple((entry["task"], folder / entry["signal"]) for entry in item["recordings"]),
        )
        start += count


def _parts(release: Release, task: ReleaseTask) -> Iterator[Holding]:
    (target,), truth, start = task.spec.targets, task._stored_truth(), 0
    windows, labels, subjects = PART_FILES
    columns: dict[str, tuple[NDArray[Any], NDArray[Any]]] = {}
    for part in (part for fold in task.folds for part in fold.test):
        rows = slice(start, start := start + len(mapped(task._part(part) / windows)))
        columns[part] = truth["subject"][rows], truth[target][rows]
    learned = sorted({part for fold in task.folds for part in (*fold.train, *fold.valid)} - columns.keys())
    numbers = {part: np.load(task._part(part) / subjects) for part in learned}
    present = {int(number) for column in numbers.values() for number in np.unique(column)}
    names = _names(release, task, present, set(truth["subject"].tolist()))
    for part, column in numbers.items():
        columns[part] = np.array([names[n] for n in column.tolist()]), np.load(task._part(part) / labels)
    for part, (owners, values) in columns.items():
        for subject in np.unique(owners):
            own = np.flatnonzero(owners == subject)
            yield Holding(str(subject), {target: values[own]}, part, task._part(part) / windows, own)


def _names(release: Release, task: ReleaseTask, numbers: set[int], tested: set[str]) -> Mapping[int, str]:
    """Training subjects are stored as numbers. Repeating the writer's shuffle gives their ids back."""
    draft = Draft(release.path, int(release._seed(task.name)))
    for candidates in _rosters(release, task):
        names = draft.shuffled(candidates, task.name)
        places = {place for place, name in enumerate(names) if name in tested}
        if len(places) == len(tested) and places | numbers == set(range(len(names))):
            return dict(enumerate(names))
    return {number: f"{task.name} training subject {number} of {release.hash[:8]}" for number in numbers}


def _rosters(release: Release, task: ReleaseTask) -> Iterator[Collection[str]]:
    folds = task.protocol.get("held_out", {}).get("folds", ())
    parts = {part for fold in folds for role in fold.values() for part in role}
    yield parts
    yield {part.rpartition("/")[0] for part in parts}
    yield from release._subjects_by_dataset.values()
