"""Run an entry several times on a subset of a release, and see what its predictions move with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._errors import RunFailure
from eegarena._hashing import hash_value
from eegarena._pipeline import NOT_THE_ENTRYS
from eegarena._release import Columns, Release, ReleaseTask
from eegarena._replay_findings import CHANGES, TOLERANCE, Cause, Check, Findings, TaskReplay
from eegarena._replay_inputs import Pass, Rows, Subset, draw
from eegarena._running import Run

_ROUNDING = 1e-5
"""What single precision may cost, as a share of an output's size."""
_BEYOND_CHANCE = 5

Floats = NDArray[np.float64]


def replay(
    run: Run, release: Release, tasks: Sequence[str], scored: Mapping[str, Columns], *, seed: str
) -> Findings:
    """`scored` has the predictions of the run on the whole release, for the tasks where they were kept.

    An entry's failure is part of the findings. A cancellation, or a fault of ours, is raised.
    """
    found = []
    for name in tasks:
        task, random = release.tasks[name], np.random.default_rng(int(hash_value([seed, name]), 16))
        fold = int(random.integers(len(task.folds) or 1))
        subset = draw(task, fold, random)
        trial, kind, message = _Comparison(run, task, fold, subset), None, None
        try:
            trial.make(scored.get(name))
        except RunFailure as failure:
            if failure.kind in NOT_THE_ENTRYS:
                raise
            kind, message = str(failure.kind), failure.message
        found.append(
            TaskReplay(
                task=name,
                fold=fold + 1 if len(task.folds) > 1 else None,
                subjects=subset.subjects,
                rows=len(subset.first.rows),
                checks=trial.checks,
                error_kind=kind,
                error_message=message,
            )
        )
    return Findings(tasks=found, hashes=dict(run.hashes))


class _Comparison:
    """The passes of one task. Each has a fresh sandbox."""

    def __init__(self, run: Run, task: ReleaseTask, fold: int, subset: Subset) -> None:
        self.checks: list[Check] = []
        self._run, self._task, self._fold, self._subset = run, task, fold, subset
        self._first: dict[str, Floats] = {}
        self._scales: dict[str, float] = {}
        self._limit = TOLERANCE

    def make(self, scored: Columns | None) -> None:
        first = self._subset.first
        again = replace(first, compared=np.ones(len(first.rows), bool))
        with self._run.fitted(self._task, self._fold) as state:
            self._begin(self._predict("A reshuffled subset", first, state))
            self._try("chance", again, state)
            # What moves by chance is not blamed on the rest, unless it moves much further.
            if self.checks[0].moved:
                self._limit = _BEYOND_CHANCE * self.checks[0].difference
            for cause, changed in self._subset.changed.items():
                self._try(cause, changed, state)
        against = None
        if scored is not None:
            rows = first.rows[first.compared]
            against = self._check("scored", rows, {n: v[rows] for n, v in self._by_row(scored).items()})
        # Predictions that equal the scored ones have shown already that training repeats.
        if state and (against is None or against.moved):
            with self._run.fitted(self._task, self._fold) as state:
                self._try("training", again, state)
        # Any other flag explains a difference from the scored run.
        if against and not any(check.flags for check in self.checks):
            self.checks.append(against)

    def _begin(self, first: dict[str, Floats]) -> None:
        """The unit is the entry's own spread: shrinking predictions keeps their ranks, and must not hide."""
        self._first, truth = first, self._task.truth()
        for name, values in first.items():
            natural = float(np.nanstd(truth[name])) if name in truth else 1.0
            size = max(float(np.abs(values).max()), natural) or 1.0
            spread = size * float(np.sqrt((values / size).var(axis=0).mean()))
            self._scales[name] = max(spread, size * _ROUNDING / TOLERANCE)

    def _try(self, cause: Cause, shown: Pass, state: Mapping[str, Path]) -> None:
        found = self._predict(CHANGES[cause], shown, state)
        compared = {name: values[shown.compared] for name, values in found.items()}
        self.checks.append(self._check(cause, shown.rows[shown.compared], compared))

    def _predict(self, title: str, shown: Pass, state: Mapping[str, Path]) -> dict[str, Floats]:
        self._run.log(f"Replay. {title}.\n")
        with self._run.scratch() as folder:
            mounts = shown.write(folder, self._run.checkpoint)
            return self._by_row(self._run.answer(self._task, self._fold, mounts, len(shown.rows), state))

    def _by_row(self, predictions: Columns) -> dict[str, Floats]:
        """Each output as (rows, seeds, values), whether or not it has an axis of seeds."""
        arranged = {}
        for output in self._task.spec.outputs:
            values = np.asarray(predictions[output.name], np.float64)
            seeded = values if values.ndim > 1 + len(output.shape) else values[None]
            arranged[output.name] = seeded.reshape(*seeded.shape[:2], -1).swapaxes(0, 1)
        return arranged

    def _check(self, cause: Cause, rows: Rows, found: Mapping[str, Floats]) -> Check:
        known = self._subset.first.rows
        order = np.argsort(known)
        places = order[np.searchsorted(known, rows, sorter=order)]
        # An entry may return numbers so large that their differences overflow.
        with np.errstate(over="ignore"):
            gaps = [
                np.abs(values - self._first[name][places]).max(axis=(1, 2)) / self._scales[name]
                for name, values in found.items()
            ]
        largest = np.max(gaps, axis=0).clip(max=1e12)
        moved = int((largest > self._limit).sum())
        return Check(
            cause=cause,
            rows=len(rows),
            moved=moved,
            difference=float(largest.max(initial=0)),
            limit=self._limit,
            # A subject is one item, with all of its trials.
            flags=moved > 0 and cause != "own_trials",
        )
