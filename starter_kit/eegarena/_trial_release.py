"""Cut a few subjects out of a public release, for the trial that precedes a sealed run."""

from itertools import islice
from pathlib import Path

import numpy as np

from eegarena._inputs import map_signal
from eegarena._release import Release, ReleaseTask
from eegarena._release_writer import ReleaseWriter


def write_trial_release(release: Release, out: Path, *, subjects: int = 3) -> Release:
    """Keep `subjects` subjects of each task, or of each part. So few may leave a metric undefined."""
    # The same release always gives the same trial.
    seed = int(release.hash, 16)
    with ReleaseWriter(
        out, dataset=release.dataset, simulated=release.simulated, seed=seed, scorable=False
    ) as writer:
        writer.note(f"A few subjects of the release {release.hash}.")
        for task in release.tasks.values():
            (_copy_windows if task.folds else _copy_subjects)(task, writer, subjects)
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
        # Subjects are taken in turn from each class, since a diagnosis gives a subject only one.
        classes = labels if task.spec.classes else np.zeros(len(labels))
        turns = [np.unique(owners[classes == label]) for label in np.unique(classes)]
        chosen = [names[turn] for turn in range(subjects) for names in turns if turn < len(names)]
        for owner in list(dict.fromkeys(chosen))[: max(subjects, len(turns))]:
            copy.add(str(owner), part, windows[owners == owner], labels[owners == owner])
