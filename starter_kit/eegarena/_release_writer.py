"""Write a release so that it appears whole or not at all."""

import json
import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from eegarena._drafts import draft_path, drafting
from eegarena._hashing import hash_value
from eegarena._release import FORMAT, MANIFEST, Fold, Layout, LeftOut, ReleaseError, find_spec
from eegarena._task_writers import Draft, SubjectTaskWriter, TaskWriter, WindowTaskWriter
from eegarena_scoring import ScoringError

_FILE_TIME = 946684800  # 2000-01-01: the zip format cannot hold the year 1970.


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
        self._draft = Draft(
            draft_path(self._out),
            secrets.randbits(128) if seed is None else seed,
        )
        self._stack = ExitStack()
        self._tasks: list[TaskWriter] = []
        self._left_out: list[LeftOut] = []
        self._notes: list[str] = []

    def __enter__(self) -> Self:
        if self._out.exists() and (not self._out.is_dir() or any(self._out.iterdir())):
            raise ReleaseError(
                f"{self._out} exists already. A release is never overwritten: choose a new folder."
            )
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
        ordered = sorted(subjects)
        return [ordered[index] for index in self._draft.random("writing").permutation(len(ordered))]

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

    def leave_out(self, subject: str, recording: str | None, reason: str, task: str | None = None) -> None:
        self._left_out.append(LeftOut(subject, recording, reason, task))

    def note(self, text: str) -> None:
        self._notes.append(text)

    def _finish(self) -> None:
        draft = self._draft
        tasks = {task.spec.name: self._finish_task(task) for task in self._tasks}
        draft.write_json("truth/seed.json", str(draft.seed))
        manifest = {
            "format": FORMAT,
            **self._facts,
            "tasks": tasks,
            "subjects": sorted({subject for task in self._tasks for subject in task.subjects}),
            "left_out": [asdict(entry) for entry in sorted(self._left_out, key=repr)],
            "notes": sorted(set(self._notes)),
            "files": dict(sorted(draft.files.items())),
        }
        text = json.dumps({"hash": hash_value(manifest), **manifest}, indent=1, allow_nan=False)
        (draft.root / MANIFEST).write_text(text, encoding="utf-8")
        # A sandbox runs as another user, and file times would tell it in what order subjects came.
        for path in (draft.root / "inputs").rglob("*"):
            path.chmod(0o755 if path.is_dir() else 0o644)
            os.utime(path, (_FILE_TIME, _FILE_TIME))

    def _finish_task(self, task: TaskWriter) -> dict[str, Any]:
        name = task.spec.name
        try:
            truth = task.finish()
            if self._scorable:
                task.spec.check_truth(truth)
        except (ScoringError, ReleaseError) as error:
            raise ReleaseError(f"{name} cannot be prepared: {error}{self._why_few(name)}") from error
        path = self._draft.place(f"truth/{name}.npz")
        np.savez(path, allow_pickle=False, **truth)
        self._draft.record(path)
        return {
            "classes": list(task.spec.classes),
            "protocol": dict(task.protocol),
            "rows": len(truth["id"]),
            "folds": [asdict(fold) for fold in task.folds],
        }

    def _why_few(self, task: str) -> str:
        entries = sorted((entry for entry in self._left_out if entry.task in (None, task)), key=repr)
        lines = [f"\n  left out {entry.recording or entry.subject}: {entry.reason}" for entry in entries]
        return "".join(lines[:8]) + (f"\n  and {len(lines) - 8} more" if len(lines) > 8 else "")
