"""The evaluation that the worker and `eegarena evaluate` share."""

import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from packaging.requirements import Requirement

from eegarena._archives import ArchiveLimits, unpack
from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._hashing import hash_file, hash_value
from eegarena._logs import BoundedLog
from eegarena._mounts import app_mounts, fit_mounts, subject_mounts, test_mounts
from eegarena._outputs import read_failure, read_predictions
from eegarena._packing import pack
from eegarena._release import Columns, Fold, Release, ReleaseError, ReleaseTask
from eegarena._requirements import FILE, Installer, find_file, read_requirements
from eegarena._reruns import Reruns
from eegarena._sandbox import Job, Limits, Sandbox
from eegarena._sifting import left_out_notes
from eegarena_scoring import TaskScore, TaskWeights, overall


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """The scores of a submission on a release, or the reason why there are none."""

    overall: float | None = None
    tasks: dict[str, TaskScore] = field(default_factory=dict)
    error: RunFailure | None = None
    predictions: dict[str, Columns] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    simulated: bool = False

    @property
    def status(self) -> str:
        return "failed" if self.error else "scored"

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "overall": self.overall,
            "tasks": {
                name: {"score": task.score, "metrics": task.metrics} for name, task in self.tasks.items()
            },
            "error": self.error and {"kind": str(self.error.kind), "message": self.error.message},
            "simulated": self.simulated,
            "hashes": self.hashes,
        }


def evaluate(
    submission: str | PathLike[str] | None,
    release: Release,
    sandbox: Sandbox,
    *,
    limits: Limits | None = None,
    weights: Mapping[str, TaskWeights] | None = None,
    scored: bool = True,
    archive_limits: ArchiveLimits | None = None,
    installer: Installer | None = None,
    log: Callable[[str], None] = lambda text: None,
    cancelled: Callable[[], bool] = lambda: False,
    workspace: Path | None = None,
) -> Evaluation:
    """Run each task in its own sandbox, and score it outside.

    `submission` is a zip or a folder, or None if the sandbox's image holds it. `weights` also selects the
    tasks. Without `scored`, the predictions are checked but not scored. Without an `installer`, a
    requirements.txt is passed over. A run that fails is returned as such, not raised.
    """
    weights, archive_limits = _weights(release, weights), archive_limits or ArchiveLimits()
    if scored and len({release.tasks[name].spec.higher_is_better for name in weights}) > 1:
        raise ArenaError(
            f"Of {', '.join(weights)}, some score higher for better and some lower, so they have no overall "
            "score. Choose tasks of one kind."
        )
    hashes = {
        "release": release.hash,
        "runtime": sandbox.runtime,
        "protocol": hash_value({name: release.tasks[name].protocol for name in weights}),
    }
    try:
        _check_release(release, sandbox)
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory("", "eegarena-run-", workspace)))
            own: dict[str, Path] = {}
            if submission is not None:
                code = own["/submission"] = folder / "submission"
                hashes["submission"] = _unpack(Path(submission), code, archive_limits, log)
                if requirements := _requirements(code, installer, log):
                    assert installer is not None
                    lent = installer.installed(requirements, sandbox, log=log, cancelled=cancelled)
                    if (packages := stack.enter_context(lent)).wheels:
                        own["/packages"] = packages.folder
                        hashes["runtime"] = hash_value([sandbox.runtime, packages.wheels])
            mend = _package_mend(submission is None, installer is not None)
            run = _Run(folder, own, sandbox, limits or Limits(), log, cancelled, mend)
            predictions = {name: run.predict(release.tasks[name]) for name in weights}
    except RunFailure as failure:
        return Evaluation(error=failure, hashes=hashes, simulated=release.simulated)
    except (OSError, ReleaseError) as error:
        fault = RunFailure(FailureKind.PLATFORM_FAULT, str(error))
        return Evaluation(error=fault, hashes=hashes, simulated=release.simulated)
    total, tasks = score_predictions(release, predictions, weights) if scored else (None, {})
    return Evaluation(
        overall=total, tasks=tasks, predictions=predictions, hashes=hashes, simulated=release.simulated
    )


def score_predictions(
    release: Release, predictions: Mapping[str, Columns], weights: Mapping[str, TaskWeights] | None = None
) -> tuple[float, dict[str, TaskScore]]:
    """The overall score and each task's, from predictions that were kept."""
    weights = _weights(release, weights)
    scores = {}
    for name, share in weights.items():
        task = release.tasks[name]
        scores[name] = task.spec.score(task.truth(), predictions[name], weights=share.metrics)
    shares = {name: share.weight for name, share in weights.items()}
    return overall({name: result.score for name, result in scores.items()}, shares), scores


def _weights(release: Release, weights: Mapping[str, TaskWeights] | None) -> Mapping[str, TaskWeights]:
    if not weights:
        return {name: TaskWeights(task.spec.weight) for name, task in release.tasks.items()}
    if absent := [name for name in weights if name not in release.tasks]:
        raise ArenaError(f"The release has {', '.join(release.tasks)}, but not {', '.join(absent)}.")
    return weights


def _check_release(release: Release, sandbox: Sandbox) -> None:
    # Inside the sandbox, a missing file would look like the submission's fault.
    release.verify(quick=True)
    for folder in sandbox.visible:
        if release.path.is_relative_to(folder.resolve()):
            raise ReleaseError(
                f"Every submission can read {folder}. Move the release {release.path} out of it."
            )


def _unpack(submission: Path, code: Path, limits: ArchiveLimits, log: Callable[[str], None]) -> str:
    if submission.is_dir():
        left_out: dict[str, str] = {}
        submission = pack(submission, code.with_suffix(".zip"), limits, on_left_out=left_out.__setitem__)
        for note in left_out_notes(left_out):
            log(f"{note}\n")
    unpack(submission, code, limits=limits)
    return hash_file(submission)


def _requirements(code: Path, installer: Installer | None, log: Callable[[str], None]) -> list[Requirement]:
    name = find_file(path.name for path in code.iterdir() if path.is_file())
    if name is None:
        return []
    if installer is None:
        log(f"Notice: {FILE} is not installed here. The run has only the runtime's packages.\n")
        return []
    with (code / name).open("rb") as file:
        return read_requirements(iter(lambda: file.read(1 << 16), b""))


def _package_mend(is_image: bool, installs: bool) -> str:
    if is_image:
        return "Install it in your image, for the python3 on its PATH."
    if installs:
        return f"Add it to {FILE} in your zip, under the name that pip knows it by."
    return f"No {FILE} is installed here: put the package beside submission.py."


@dataclass(frozen=True)
class _Run:
    """One submission on its way through its sandboxes."""

    folder: Path
    own: Mapping[str, Path]
    """The mounts that every stage has."""
    sandbox: Sandbox
    limits: Limits
    log: Callable[[str], None]
    cancelled: Callable[[], bool]
    package_mend: str

    def predict(self, task: ReleaseTask) -> Columns:
        if not task.folds:
            with self._stage("predict", task.name, subject_mounts(task)) as output:
                return read_predictions(output, task.spec, task.rows)
        folds = [self._fold(task, fold, number) for number, fold in enumerate(task.folds, 1)]
        return {name: np.concatenate([fold[name] for fold in folds]) for name in folds[0]}

    def _fold(self, task: ReleaseTask, fold: Fold, number: int) -> Columns:
        title = task.name if len(task.folds) == 1 else f"{task.name}, fold {number} of {len(task.folds)}"
        tests = test_mounts(task, fold)
        rows = sum(len(np.load(path, mmap_mode="r")) for path in tests.values() if path.suffix == ".npy")
        if not fold.train:
            return self._trained_at_home(task, tests, rows)
        with (
            self._stage("fit", title, fit_mounts(task, fold)) as state,
            self._stage("predict", title, {**tests, "/state": state}) as output,
        ):
            return read_predictions(output, task.spec, rows)

    def _trained_at_home(self, task: ReleaseTask, mounts: dict[str, Path], rows: int) -> Columns:
        """A task of 2025. All of its starts share one time limit."""
        if code := self.own.get("/submission"):
            mounts = mounts | app_mounts(code, self.folder / f"app-{task.name}")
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
        with tempfile.TemporaryDirectory(dir=self.folder) as temporary:
            output = Path(temporary)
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
