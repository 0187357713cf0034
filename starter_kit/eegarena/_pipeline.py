"""The evaluation that the worker and `eegarena evaluate` share."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eegarena._archives import ArchiveLimits, unpack
from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._hashing import hash_file, hash_value
from eegarena._logs import BoundedLog
from eegarena._mounts import fit_mounts, subject_mounts, test_mounts
from eegarena._outputs import read_failure, read_predictions
from eegarena._packing import pack
from eegarena._release import Columns, Fold, Release, ReleaseError, ReleaseTask
from eegarena._sandbox import Job, Limits, Sandbox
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
    submission: str | PathLike[str],
    release: Release,
    sandbox: Sandbox,
    *,
    limits: Limits | None = None,
    weights: Mapping[str, TaskWeights] | None = None,
    scored: bool = True,
    archive_limits: ArchiveLimits | None = None,
    log: Callable[[str], None] = lambda text: None,
    cancelled: Callable[[], bool] = lambda: False,
    workspace: Path | None = None,
) -> Evaluation:
    """Run each task in its own sandbox, and score it outside.

    `submission` is a zip or a folder. `weights` also selects the tasks. Without `scored`, the predictions are
    checked but not scored. A run that fails is returned as such, not raised.
    """
    weights, archive_limits = _weights(release, weights), archive_limits or ArchiveLimits()
    hashes = {
        "release": release.hash,
        "runtime": sandbox.runtime,
        "protocol": hash_value({name: release.tasks[name].protocol for name in weights}),
    }
    try:
        _check_release(release, sandbox)
        with tempfile.TemporaryDirectory(prefix="eegarena-run-", dir=workspace) as temporary:
            run = _Run(Path(temporary), sandbox, limits or Limits(), log, cancelled)
            archive = Path(submission)
            if archive.is_dir():
                archive = pack(archive, run.folder / "submission.zip", limits=archive_limits)
            unpack(archive, run.code, limits=archive_limits)
            hashes["submission"] = hash_file(archive)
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


@dataclass(frozen=True)
class _Run:
    """One submission on its way through its sandboxes."""

    folder: Path
    sandbox: Sandbox
    limits: Limits
    log: Callable[[str], None]
    cancelled: Callable[[], bool]

    @property
    def code(self) -> Path:
        return self.folder / "submission"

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
        with (
            self._stage("fit", title, fit_mounts(task, fold)) as state,
            self._stage("predict", title, {**tests, "/state": state}) as output,
        ):
            return read_predictions(output, task.spec, rows)

    @contextmanager
    def _stage(self, stage: str, title: str, mounts: Mapping[str, Path]) -> Iterator[Path]:
        """Run one fresh sandbox, and yield the folder of what it wrote."""
        self.log(f"== {title}: {stage} ==\n")
        with tempfile.TemporaryDirectory(dir=self.folder) as temporary:
            output = Path(temporary)
            output.chmod(0o755)
            log = BoundedLog(self.log, self.limits.log_kb << 10)
            job = Job(
                stage=stage,
                mounts={**mounts, "/submission": self.code},
                output=output,
                limits=self.limits,
                log=log.feed,
                cancelled=self.cancelled,
            )
            try:
                exit_code = self.sandbox.run(job)
            finally:
                log.close()
            if exit_code != 0:
                raise read_failure(output, exit_code)
            yield output
