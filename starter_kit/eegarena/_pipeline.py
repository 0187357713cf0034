"""The evaluation that the worker and `eegarena evaluate` share."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from packaging.requirements import Requirement

from eegarena._archives import ArchiveLimits, unpack
from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._hashing import hash_file, hash_value
from eegarena._packing import pack
from eegarena._release import Release, ReleaseError
from eegarena._requirements import FILE, Installer, find_file, read_requirements
from eegarena._running import Run, trains
from eegarena._sandbox import Limits, Sandbox
from eegarena._sifting import left_out_notes
from eegarena._units import Evaluation as Evaluation
from eegarena._units import Predicted, Unit, Weights, assemble, task_weights, units_of
from eegarena._units import score_predictions as score_predictions

NOT_THE_ENTRYS = (FailureKind.CANCELLED, FailureKind.PLATFORM_FAULT)


def evaluate(
    submission: str | PathLike[str] | None,
    release: Release,
    sandbox: Sandbox,
    *,
    limits: Limits | None = None,
    weights: Weights | None = None,
    scored: bool = True,
    partial: bool = False,
    archive_limits: ArchiveLimits | None = None,
    installer: Installer | None = None,
    log: Callable[[str], None] = lambda text: None,
    cancelled: Callable[[], bool] = lambda: False,
    workspace: Path | None = None,
) -> Evaluation:
    """Run each task and fold in its own sandboxes, and score them outside.

    `weights` also selects the tasks. Without `scored`, the predictions are checked but not scored.
    """
    weights = task_weights(release, weights)
    if scored and len({release.tasks[name].spec.higher_is_better for name in weights}) > 1:
        raise ArenaError(
            f"Of {', '.join(weights)}, some score higher for better and some lower, so they have no overall "
            "score. Choose tasks of one kind."
        )
    predicted = predict_units(
        submission,
        release,
        sandbox,
        units_of(release, weights),
        limits=limits,
        partial=partial,
        archive_limits=archive_limits,
        installer=installer,
        log=log,
        cancelled=cancelled,
        workspace=workspace,
    )
    return assemble(release, predicted, weights=weights, scored=scored)


def predict_units(
    submission: str | PathLike[str] | None,
    release: Release,
    sandbox: Sandbox,
    units: Sequence[Unit],
    *,
    limits: Limits | None = None,
    partial: bool = False,
    archive_limits: ArchiveLimits | None = None,
    installer: Installer | None = None,
    log: Callable[[str], None] = lambda text: None,
    cancelled: Callable[[], bool] = lambda: False,
    workspace: Path | None = None,
) -> Predicted:
    """Run these units. A run that fails is returned as such, not raised.

    `submission` is a zip or a folder, or None if the sandbox's image holds it. With `partial`, a task that
    the entry declines or fails on is missing, and the others go on. Without an `installer`, a
    requirements.txt is passed over.
    """
    hashes: dict[str, str] = {}
    try:
        with started(
            submission,
            release,
            sandbox,
            [unit.task for unit in units],
            hashes,
            limits=limits,
            archive_limits=archive_limits,
            installer=installer,
            log=log,
            cancelled=cancelled,
            workspace=workspace,
        ) as run:
            return replace(_predict(run, release, units, partial=partial), hashes=hashes)
    except RunFailure as failure:
        return Predicted(error=failure, hashes=hashes)
    except (OSError, ReleaseError) as error:
        return Predicted(error=RunFailure(FailureKind.PLATFORM_FAULT, str(error)), hashes=hashes)


@contextmanager
def started(
    submission: str | PathLike[str] | None,
    release: Release,
    sandbox: Sandbox,
    tasks: Iterable[str],
    hashes: dict[str, str],
    *,
    limits: Limits | None = None,
    archive_limits: ArchiveLimits | None = None,
    installer: Installer | None = None,
    log: Callable[[str], None] = lambda text: None,
    cancelled: Callable[[], bool] = lambda: False,
    workspace: Path | None = None,
) -> Iterator[Run]:
    """Unpack a submission and install its packages. `hashes` is filled on the way, so a failure has some."""
    hashes.update(
        release=release.hash, runtime=_runtime(release, sandbox), protocol=protocol_hash(release, tasks)
    )
    _check_release(release, sandbox)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory("", "eegarena-run-", workspace)))
        own: dict[str, Path] = {}
        if submission is not None:
            code = own["/submission"] = folder / "submission"
            hashes["submission"] = _unpack(Path(submission), code, archive_limits or ArchiveLimits(), log)
            if requirements := _requirements(code, installer, log):
                assert installer is not None
                lent = installer.installed(requirements, sandbox, log=log, cancelled=cancelled)
                if (packages := stack.enter_context(lent)).wheels:
                    own["/packages"] = packages.folder
                    hashes["runtime"] = hash_value([hashes["runtime"], packages.wheels])
        mend = _package_mend(submission is None, installer is not None)
        yield Run(folder, own, sandbox, limits or Limits(), log, cancelled, mend, hashes)


def protocol_hash(release: Release, tasks: Iterable[str]) -> str:
    """One hash for the protocols of all the tasks of a run."""
    return hash_value({name: release.tasks[name].protocol for name in tasks})


def _runtime(release: Release, sandbox: Sandbox) -> str:
    """Where the platform trains encoders, its trainer shapes a score as the packages do."""
    if not any(task._description for task in release.tasks.values()):
        return sandbox.runtime
    sources = sorted(Path(__file__).with_name("_runner").glob("encoder*.py"))
    return hash_value([sandbox.runtime, *(path.read_text(encoding="utf-8") for path in sources)])


def _predict(run: Run, release: Release, units: Sequence[Unit], *, partial: bool) -> Predicted:
    predicted = Predicted()
    jobs = sum(1 + trains(release.tasks[unit.task], unit.fold) for unit in units)
    with run.sandbox.expecting(jobs) as sandbox:
        run = replace(run, sandbox=sandbox)
        for unit in units:
            if unit.task in predicted.missing:
                continue
            try:
                predicted.predictions[unit] = run.predict(release.tasks[unit.task], unit.fold)
            except RunFailure as failure:
                if not partial or failure.kind in NOT_THE_ENTRYS:
                    raise
                predicted.missing[unit.task] = failure
                run.log(f"{unit.task} has no score. {failure}\n")
    return predicted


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
