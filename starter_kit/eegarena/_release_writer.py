"""Write a release so that it appears whole or not at all."""

import json
import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from eegarena._drafts import draft_path, drafting
from eegarena._gathering import show
from eegarena._hashing import hash_value
from eegarena._part_writer import PartWriter
from eegarena._people import Person, people_file
from eegarena._release import MANIFEST, Fold, Layout, LeftOut, ReleaseError, find_spec
from eegarena._task_descriptions import Description
from eegarena._task_writers import Draft, SubjectTaskWriter, TaskWriter, WindowTaskWriter
from eegarena_scoring import ScoringError

_MOST_LISTED = 8


def check_new(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ReleaseError(f"{out} exists already. A release is never overwritten: choose a new folder.")


def write_manifest(root: Path, content: Mapping[str, Any]) -> None:
    """A release that needs nothing newer keeps format 1, which every version reads."""
    is_newer = any("description" in entry for entry in content["tasks"].values())
    manifest = {"format": 2 if is_newer else 1, **content}
    text = json.dumps({"hash": hash_value(manifest), **manifest}, indent=1, allow_nan=False)
    (root / MANIFEST).write_text(text, encoding="utf-8")


def why_few(left_out: Iterable[LeftOut]) -> str:
    """The lines to end an error with, where too little of a data set is left."""
    lines = sorted(f"\n  left out {entry.recording or entry.subject}: {entry.reason}" for entry in left_out)
    more = len(lines) - _MOST_LISTED
    return "".join(lines[:_MOST_LISTED]) + (f"\n  and {more:,} more" if more > 0 else "")


class ReleaseWriter:
    """Collects tasks in a hidden folder beside `out`, and renames it when the block ends without error.

    `seed` decides the shuffles. Leave it out for a release that must stay hidden.
    """

    def __init__(
        self, out: Path, *, dataset: str, simulated: bool, seed: int | None = None, scorable: bool = True
    ) -> None:
        self._out = out.resolve()
        self._facts = {"dataset": dataset, "simulated": simulated}
        self._scorable = scorable
        self._draft = Draft(draft_path(self._out), secrets.randbits(128) if seed is None else seed)
        self._stack = ExitStack()
        self._tasks: list[TaskWriter] = []
        self._left_out: list[LeftOut] = []
        self._notes: list[str] = []
        self._people: dict[str, Person] = {}

    def __enter__(self) -> Self:
        check_new(self._out)
        self._stack.enter_context(drafting(self._draft.root, self._out))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is not None:
            self._stack.__exit__(kind, error, trace)
            return
        with self._stack:
            self._finish()

    def shuffled(self, subjects: Iterable[str]) -> list[str]:
        """The order in which to add subjects. A sandbox can read the order in which files were made."""
        return self._draft.shuffled(subjects, "writing")

    def random(self, *purpose: str) -> np.random.Generator:
        """Random numbers for this purpose alone, as secret as the shuffles."""
        return self._draft.random(*purpose)

    def subject_task(self, name: str, layout: Layout, *, protocol: Mapping[str, Any]) -> SubjectTaskWriter:
        task = SubjectTaskWriter(self._draft, find_spec(name, ()), layout, protocol)
        self._tasks.append(task)
        return task

    def window_task(
        self,
        name: str,
        layout: Layout,
        *,
        protocol: Mapping[str, Any],
        folds: Sequence[Fold],
        classes: Sequence[str] = (),
    ) -> WindowTaskWriter:
        task = WindowTaskWriter(self._draft, find_spec(name, classes), layout, protocol, folds)
        self._tasks.append(task)
        return task

    def trained_task(
        self,
        name: str,
        layout: Layout,
        description: Description,
        *,
        protocol: Mapping[str, Any],
        folds: Sequence[Fold] = (),
    ) -> PartWriter:
        """A task that is trained on the platform. `protocol` has the Protocol's factors at its top level."""
        task = PartWriter(self._draft, name, layout, description, protocol, folds)
        self._tasks.append(task)
        return task

    def leave_out(self, subject: str, recording: str | None, reason: str, task: str | None = None) -> None:
        self._left_out.append(LeftOut(subject, recording, reason, task))

    def describe(self, people: Mapping[str, Person]) -> None:
        """Only those who are tested are written, and where no sandbox sees it."""
        self._people.update({subject: person for subject, person in people.items() if person != Person()})

    def note(self, text: str) -> None:
        self._notes.append(text)

    def _finish(self) -> None:
        draft = self._draft
        tasks = {task.spec.name: self._finish_task(task) for task in self._tasks}
        draft.write_json("truth/seed.json", str(draft.seed))
        manifest = {
            **self._facts,
            "tasks": tasks,
            "subjects": sorted({subject for task in self._tasks for subject in task.subjects}),
            "left_out": [asdict(entry) for entry in sorted(self._left_out, key=repr)],
            "notes": sorted(set(self._notes)),
            "files": dict(sorted(draft.files.items())),
        }
        write_manifest(draft.root, manifest)
        show(draft.root / "inputs")

    def _finish_task(self, task: TaskWriter) -> dict[str, Any]:
        name = task.spec.name
        try:
            truth = task.finish()
            if self._scorable:
                task.spec.check_truth(truth)
        except (ScoringError, ReleaseError) as error:
            lacking = (entry for entry in self._left_out if entry.task in (None, name))
            raise ReleaseError(f"{name} cannot be prepared: {error}{why_few(lacking)}") from error
        path = self._draft.place(f"truth/{name}.npz")
        np.savez(path, allow_pickle=False, **truth)
        self._draft.record(path)
        if known := sorted(self._people.keys() & set(truth["subject"].tolist())):
            self._draft.write_json(people_file(name), {each: asdict(self._people[each]) for each in known})
        return task.entry() | {"rows": len(truth["id"])}
