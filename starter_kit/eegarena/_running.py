"""Take one submission through the sandboxes of a unit."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegarena._errors import FailureKind, RunFailure, stop_if
from eegarena._inputs import PART_FILES
from eegarena._logs import BoundedLog
from eegarena._mounts import app_mounts, fit_mounts, subject_mounts, test_mounts
from eegarena._outputs import read_failure, read_predictions
from eegarena._protocols import Protocol
from eegarena._release import Columns, ReleaseTask
from eegarena._reruns import Reruns
from eegarena._sandbox import Job, Limits, Sandbox


@dataclass(frozen=True)
class Run:
    """One submission on its way through its sandboxes."""

    folder: Path
    own: Mapping[str, Path]
    """The mounts that every stage has."""
    sandbox: Sandbox
    limits: Limits
    log: Callable[[str], None]
    cancelled: Callable[[], bool]
    package_mend: str
    hashes: Mapping[str, str]

    def predict(self, task: ReleaseTask, fold: int) -> Columns:
        if not task.folds:
            return self.answer(task, fold, subject_mounts(task), task.rows, {})
        with self.fitted(task, fold) as state, self.scratch() as folder:
            tests = test_mounts(task, fold, folder, self.checkpoint)
            rows = sum(
                len(np.load(path, mmap_mode="r")) for path in tests.values() if path.name == PART_FILES[0]
            )
            return self.answer(task, fold, tests, rows, state)

    @contextmanager
    def fitted(self, task: ReleaseTask, fold: int) -> Iterator[dict[str, Path]]:
        """The mount of what `fit` left. There is none where the task has no training."""
        with ExitStack() as stack:
            state = {}
            if trains(task, fold):
                with self.scratch() as folder:
                    mounts = fit_mounts(task, fold, folder, self.checkpoint)
                    state["/state"] = stack.enter_context(self._stage("fit", _title(task, fold), mounts))
            yield state

    def answer(
        self, task: ReleaseTask, fold: int, tests: dict[str, Path], rows: int, state: Mapping[str, Path]
    ) -> Columns:
        """Predict the `rows` that `tests` mounts."""
        if task.folds and not state:
            with self.scratch() as folder:
                code = self.own.get("/submission")
                return self._trained_at_home(
                    task, tests | (app_mounts(code, folder / "app") if code else {}), rows
                )
        seeds = Protocol.from_json(task.protocol if task._description else {}).seeds if state else 0
        with self._stage("predict", _title(task, fold), {**tests, **state}) as output:
            return read_predictions(output, task.spec, rows, seeds)

    def checkpoint(self) -> None:
        stop_if(self.cancelled)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            yield Path(folder)

    def _trained_at_home(self, task: ReleaseTask, mounts: dict[str, Path], rows: int) -> Columns:
        """A task of 2025. All of its starts share one time limit."""
        run, reruns, deadline = self, Reruns(), time.monotonic() + self.limits.timeout_s
        while True:
            try:
                with run._stage("predict", task.name, mounts, reruns) as output:
                    return read_predictions(output, task.spec, rows)
            except RunFailure as failure:
                left = deadline + sum(reruns.waits) - time.monotonic()
                if failure.kind is FailureKind.OUT_OF_TIME:
                    limit = f"The task was stopped at its limit of {self.limits.timeout_s:g} s."
                    raise RunFailure(FailureKind.OUT_OF_TIME, limit) from None
                if left <= 0 or not reruns.shrink(failure):
                    raise
                self.log(f"{failure.message} Starting again, with batches of at most {reruns.largest}.\n")
                run = replace(self, limits=replace(self.limits, timeout_s=left))

    @contextmanager
    def _stage(
        self, stage: str, title: str, mounts: Mapping[str, Path], reruns: Reruns | None = None
    ) -> Iterator[Path]:
        """Run one fresh sandbox, and yield the folder of what it wrote."""
        self.log(f"== {title}: {stage} ==\n")
        with self.scratch() as output:
            output.chmod(0o755)
            log = BoundedLog(self.log, self.limits.log_kb << 10)

            def feed(data: bytes) -> None:
                log.feed(data)
                if reruns:
                    reruns.feed(data)

            job = Job(
                stage=stage,
                mounts={**mounts, **self.own},
                output=output,
                limits=self.limits,
                log=feed,
                cancelled=self.cancelled,
                largest_batch=reruns.largest if reruns else None,
                waited=reruns.waits.append if reruns else None,
            )
            try:
                exit_code = self.sandbox.run(job)
            finally:
                log.close()
            if exit_code != 0:
                failure = read_failure(output, exit_code)
                if failure.kind is FailureKind.MISSING_PACKAGE:
                    raise RunFailure(failure.kind, f"{failure.message} {self.package_mend}")
                raise failure
            yield output


def trains(task: ReleaseTask, fold: int) -> bool:
    return bool(task.folds and task.folds[fold].train)


def _title(task: ReleaseTask, fold: int) -> str:
    return f"{task.name}, fold {fold + 1} of {len(task.folds)}" if len(task.folds) > 1 else task.name
