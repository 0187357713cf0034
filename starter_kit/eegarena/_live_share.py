"""Divide a release's test subjects in secret: a share for the live board, the rest for the final ranking."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eegarena._errors import ArenaError
from eegarena._release import Release
from eegarena_scoring import ScoringError


class ShareError(ArenaError):
    """A share leaves one side with too little to score."""


class Sides(NamedTuple):
    live: frozenset[str]
    final: frozenset[str]


def divide(release: Release, tasks: Iterable[str], share: float) -> Sides:
    """A subject is on the same side in every task. Stored scores depend on this rule: never change it.

    Subjects with the same tasks and diagnoses are divided among themselves, so each task gets its share.
    """
    names = sorted(tasks)
    secret = release._seed(names[0])
    groups = _groups(release, names)
    order = sorted(groups, key=lambda s: (groups[s], hashlib.sha256(f"{secret}/{s}".encode()).digest()))
    taken = np.floor(np.arange(len(order) + 1) * share + 0.5)
    live = frozenset(subject for subject, more in zip(order, np.diff(taken), strict=True) if more)
    return Sides(live, frozenset(order) - live)


def check(release: Release, tasks: Iterable[str], sides: Sides) -> None:
    """Refuse sides of which one leaves a task without subjects, or a metric undefined."""
    for name in tasks:
        task = release.tasks[name]
        truth = task.truth()
        for side, subjects in sides._asdict().items():
            rows = np.isin(truth["subject"].astype(str), sorted(subjects))
            if not rows.any():
                raise ShareError(f"It leaves the {side} side no subject of {name}.")
            try:
                task.spec.check_truth({key: column[rows] for key, column in truth.items()})
            except ScoringError as error:
                raise ShareError(f"It leaves too little of {name} on the {side} side. {error}") from None


def _groups(release: Release, tasks: list[str]) -> dict[str, list[tuple[str, int]]]:
    groups: dict[str, list[tuple[str, int]]] = {}
    for name in tasks:
        spec, truth = release.tasks[name].spec, release.tasks[name].truth()
        for subject, row in zip(*np.unique(truth["subject"], return_index=True), strict=True):
            diagnosis = int(truth[spec.targets[0]][row]) if spec.diagnosis and spec.classes else 0
            groups.setdefault(str(subject), []).append((name, diagnosis))
    return groups
