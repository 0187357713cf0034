"""Cut a few subjects out of a public release, for the trial that precedes a sealed run."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegarena._gathering import Pool
from eegarena._inputs import PART_FILES, map_signal
from eegarena._release import Release, ReleaseTask
from eegarena._release_writer import ReleaseWriter
from eegarena._task_descriptions import brief_protocol


def write_trial_release(release: Release, out: Path, *, subjects: int = 3) -> Release:
    """Keep `subjects` subjects of each task, or of each role in its first fold. A metric may be undefined."""
    # The same release always gives the same trial.
    seed = int(release.hash, 16)
    with ReleaseWriter(
        out, dataset=release.dataset, simulated=release.simulated, seed=seed, scorable=False
    ) as writer:
        writer.note(f"A few subjects of the release {release.hash}.")
        for task in release.tasks.values():
            copy = _copy_parts if task._description else _copy_windows if task.folds else _copy_subjects
            copy(task, writer, subjects)
    return Release(out)


def _copy_subjects(task: ReleaseTask, writer: ReleaseWriter, subjects: int) -> None:
    copy = writer.subject_task(task.name, task.layout, protocol=task.protocol)
    for item, truth in islice(task.labelled(), subjects):
        copy.add(str(truth["subject"][0]), item, truth)


def _copy_windows(task: ReleaseTask, writer: ReleaseWriter, subjects: int) -> None:
    fold = task.folds[0]
    copy = writer.window_task(
        task.name, task.layout, protocol=task.protocol, folds=[fold], classes=task.spec.classes
    )
    truth, start = task.truth(), 0
    for part in (*fold.train, *fold.valid, *fold.test):
        if part in fold.test:
            windows = map_signal(task._part(part) / "windows.npy")
            labels, owners = (
                truth[name][start : start + len(windows)] for name in (*task.spec.targets, "subject")
            )
            start += len(windows)
        else:
            learned = task.split([part])
            windows, labels = learned.windows, learned.labels
            owners = np.char.add("trial-", learned.subjects.astype(str))
        for owner in _few(task, owners, labels, subjects):
            copy.add(str(owner), part, windows[owners == owner], labels[owners == owner])


def _copy_parts(task: ReleaseTask, writer: ReleaseWriter, subjects: int) -> None:
    assert task._description is not None
    fold, truth = task.folds[0], task._stored_truth()
    copy = writer.trained_task(
        task.name, task.layout, task._description, protocol=brief_protocol(task.protocol), folds=[fold]
    )
    for parts in filter(None, (fold.train, fold.valid, fold.test)):
        pool = Pool([task._part(part) for part in parts])
        if parts is fold.test:
            labels, owners = (truth[name][: len(pool)] for name in (*task.spec.targets, "subject"))
        else:
            labels, numbers = (pool.column(name) for name in PART_FILES[1:])
            owners = np.char.add("trial-", numbers.astype(str))
        places = np.repeat(np.arange(len(parts)), np.diff(pool.starts))
        for place in _few(task, places, labels, subjects):
            part, rows = pool.parts[place], places == place
            windows, near = map_signal(part / PART_FILES[0]), Pool([part]).neighbours
            copy.add(str(owners[rows][0]), windows, labels[rows], part=part.name, neighbours=near)


def _few(task: ReleaseTask, owners: NDArray[Any], labels: NDArray[Any], count: int) -> Sequence[Any]:
    """Owners are taken in turn from each class, since a diagnosis gives a subject only one."""
    classes = labels if task.spec.classes else np.zeros(len(labels))
    turns = [np.unique(owners[classes == label]) for label in np.unique(classes)]
    chosen = [names[turn] for turn in range(count) for names in turns if turn < len(names)]
    return list(dict.fromkeys(chosen))[: max(count, len(turns))]
