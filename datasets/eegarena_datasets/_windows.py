"""Write a window task: survey its recordings, cut them a subject at a time, and make its folds."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from eegarena._context import MASKED, neighbours_in_clips
from eegarena._gathering import renumbered
from eegarena._part_writer import PartWriter
from eegarena._release import Fold, Layout, LeftOut
from eegarena._release_writer import ReleaseWriter, why_few
from eegarena._task_descriptions import Description
from eegarena._text import listed
from eegarena_datasets._channels import positions
from eegarena_datasets._cutting import Cut, cut, normalised, packed, spool
from eegarena_datasets._dataset import Request
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recordings import Problem
from eegarena_datasets._splits import WITHIN_SUBJECT
from eegarena_datasets._survey import Placed, survey
from eegarena_datasets._tasks import WindowTask
from eegarena_datasets._threads import read_in_order
from eegarena_datasets._within import LEAST_PARTS, Piece, divide, folds_within

_CUTS_A_FILE = 64


def write_windows(task: WindowTask, request: Request, writer: ReleaseWriter) -> None:
    # Reading the headers is the first half of the progress.
    found = survey(task, request.files, lambda done, total: request.progress(done, 2 * total))
    first = found.recordings_found
    request = replace(request, progress=partial(_second_half, request, first))
    by_subject = defaultdict(list)
    for placed in found.usable:
        by_subject[placed.recording.subject].append(placed)
    problems, notes = list(found.problems), list(found.notes)
    if task.within_subject and request.settings.protocol.split == "task" and 0 < len(by_subject) < 3:
        kind = "by-run" if min(map(len, by_subject.values())) >= LEAST_PARTS else "by-block"
        task = replace(task, split=replace(task.split, kind=kind))
        notes.append(f"Under 3 subjects are too few to hold one out, so {task.name} is split {kind}.")
    try:
        _check_before_cutting(task, by_subject)
        description = Description(
            title=task.title,
            classes=task.classes,
            unit=task.unit,
            diagnosis=task.diagnosis,
            public_labels=task.public_labels,
        )
        layout = Layout(task.recipe.sfreq, found.channels, positions(found.channels))
        output = writer.trained_task(task.name, layout, description, protocol={})
        parts = _Parts(task, request, output, problems)
        subjects = writer.shuffled(by_subject)
        queue = [placed for subject in subjects for placed in by_subject[subject]]
        with closing(
            read_in_order(partial(cut, task, found.channels, request.scratch), queue, request)
        ) as cuts:
            for subject in subjects:
                parts.add(subject, zip(by_subject[subject], cuts, strict=False))
        folds = _folds(task, parts.names, by_subject)
    except DataError as error:
        raise DataError(f"{error}{why_few(LeftOut(**asdict(each)) for each in problems)}") from None
    output.folds = tuple(folds)
    writer.describe(found.people)
    output.protocol = _stored_protocol(task, request, found.channels, folds)
    for problem in problems:
        writer.leave_out(**asdict(problem), task=task.name if len(request.tasks) > 1 else None)
    for note in [*notes, *parts.notes(), *_split_notes(task, parts.names, folds)]:
        writer.note(note)


def _second_half(request: Request, first: int, done: int, total: int) -> None:
    request.progress(2 * first - total + done, 2 * first)


class _Parts:
    """Hands each subject's windows to the release, in the parts that the split needs."""

    def __init__(
        self, task: WindowTask, request: Request, output: PartWriter, problems: list[Problem]
    ) -> None:
        self._task, self._request, self._output, self._problems = task, request, output, problems
        self.names: dict[str, list[str]] = {}
        self._placed = self._kept = 0

    def add(self, subject: str, results: Iterable[tuple[Placed, Cut | UnusableRecording]]) -> None:
        cuts = []
        for placed, result in results:
            if isinstance(result, UnusableRecording):
                self._problems.append(Problem(subject, placed.recording.name, str(result)))
            else:
                cuts.append(result)
                self._placed += len(placed.starts)
                self._kept += len(result.kept)
                if len(cuts) % _CUTS_A_FILE == 0:
                    cuts[-_CUTS_A_FILE:] = packed(cuts[-_CUTS_A_FILE:], self._request.scratch)
        if not cuts:
            return
        parts, kind = divide(self._task, cuts), self._task.split.kind
        names = [f"{subject}/{place}" for place in range(len(parts))] if kind in WITHIN_SUBJECT else [subject]
        if kind in WITHIN_SUBJECT and len(parts) < LEAST_PARTS:
            reason = f"does not qualify: {kind} needs {LEAST_PARTS} {kind[3:]}s, and it has {len(parts)}"
            self._problems.append(Problem(subject, None, reason))
            return
        self.names[subject] = names
        for name, pieces in zip(names, parts, strict=True):
            self._add_part(subject, name, pieces, cuts)

    def notes(self) -> list[str]:
        if self._kept == self._placed:
            return []
        return [
            f"{self._placed - self._kept:,} of the {self._placed:,} windows of {self._task.name} pass "
            f"{self._task.recipe.reject_uv:g} µV peak to peak, and were rejected."
        ]

    def _add_part(self, subject: str, name: str, pieces: Sequence[Piece], cuts: Sequence[Cut]) -> None:
        recipe, normalisation = self._task.recipe, self._request.settings.protocol.normalisation
        batches = (
            batch for one, rows in pieces for batch in normalised(one, rows, cuts, recipe, normalisation)
        )
        windows = spool(batches, cuts[0].windows.shape[1:], self._request.scratch)
        labels = np.concatenate([one.placed.labels[one.kept[rows]] for one, rows in pieces])
        near, before = [], 0
        for one, rows in pieces if recipe.context else ():
            own = renumbered(neighbours_in_clips(one.placed.chains, recipe.context), one.kept[rows])
            near.append(np.where(own == MASKED, MASKED, own + before))
            before += len(rows)
        self._output.add(
            subject, windows, labels, part=name, neighbours=np.concatenate(near) if near else None
        )


def _check_before_cutting(task: WindowTask, by_subject: Mapping[str, Sequence[Placed]]) -> None:
    if not by_subject:
        raise DataError(f"No recording can be used for {task.name}.")
    if task.split.kind == "by-block" and task.split.folds < LEAST_PARTS:
        raise DataError(f"by-block needs folds={LEAST_PARTS} or more: to train, validate and test on.")
    if task.split.kind not in WITHIN_SUBJECT:
        task.split.make_folds(by_subject, _diagnoses(task, by_subject))


def _diagnoses(task: WindowTask, by_subject: Mapping[str, Sequence[Placed]]) -> dict[str, str] | None:
    if not (task.diagnosis and task.classes):
        return None
    return {subject: task.classes[int(placed[0].labels[0])] for subject, placed in by_subject.items()}


def _folds(
    task: WindowTask, parts: Mapping[str, Sequence[str]], by_subject: Mapping[str, Sequence[Placed]]
) -> list[Fold]:
    if task.split.kind not in WITHIN_SUBJECT:
        return task.split.make_folds(parts, _diagnoses(task, by_subject))
    if not parts:
        raise DataError(
            f"No subject has enough for the split {task.split.kind}. Choose another with --set split=."
        )
    return folds_within(parts)


def _split_notes(task: WindowTask, subjects: Collection[str], folds: Sequence[Fold]) -> Iterator[str]:
    split = task.split
    if split.kind == "fixed" and split.published and (absent := split.mismatched(subjects)):
        yield (
            f"No recording of {listed(absent)} can be used. The others keep their places in split.subjects."
            if split.binding
            else f"The published split of {task.name} needs all of its subjects, so a seeded one is used."
        )
    if task.diagnosis and task.classes and any(len(fold.test) == 1 for fold in folds):
        yield (
            f"A fold of {task.name} tests one subject. An entry that knows how many subjects each class has "
            "can tell that one's class by counting the others'. For a competition, use fixed or fewer folds."
        )


def _stored_protocol(
    task: WindowTask, request: Request, channels: Sequence[str], folds: Sequence[Fold]
) -> dict[str, Any]:
    """All that a score depends on beside the signal, so that its hash tells which results compare."""
    return {
        **request.settings.protocol.to_json(),
        "recipe": asdict(task.recipe),
        "channels": list(channels),
        "window": {"start_s": task.start_s, "seconds": task.window_s, "first_s": task.first_s},
        "held_out": {"kind": task.split.kind, "folds": [asdict(fold) for fold in folds]},
    }
