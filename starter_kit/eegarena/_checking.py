"""Try a submission on made-up signals, and list all that would fail on the server."""

import ast
import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from eegarena import _pipeline
from eegarena._archives import unpack
from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._evaluating import as_release, chosen, existing, open_sandbox
from eegarena._imports import Packages, outside_imports, parse
from eegarena._made_up_release import write_made_up
from eegarena._packing import pack
from eegarena._release import Release
from eegarena._requirements import FILE, find_file, read_requirements
from eegarena._runner.models import DECLINES
from eegarena._sandbox import Limits, Sandbox
from eegarena._sifting import left_out_notes
from eegarena._submission_paths import ENTRY_POINT
from eegarena._units import allows_missing
from eegarena_scoring import PRESETS, TASKS, TaskWeights

_LIMITS = Limits(timeout_s=300)


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A reason why a run would fail, with its mend. `tasks` is empty if it was found without running."""

    kind: FailureKind
    message: str
    tasks: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check` found. `tasks` are those that were tried."""

    tasks: tuple[str, ...]
    problems: tuple[Problem, ...]
    notes: tuple[str, ...]
    sandboxed: bool

    @property
    def status(self) -> str:
        return "failed" if self.problems else "passed"

    def to_json(self) -> dict[str, Any]:
        problems = [{"kind": str(p.kind), "message": p.message, "tasks": [*p.tasks]} for p in self.problems]
        return {
            "status": self.status,
            "tasks": list(self.tasks),
            "problems": problems,
            "notes": list(self.notes),
            "sandboxed": self.sandboxed,
        }


def check(
    submission: str | PathLike[str],
    *,
    tasks: Sequence[str] | None = None,
    release: Release | str | PathLike[str] | None = None,
    sandbox: str = "auto",
    image: str | None = None,
    log: Callable[[str], None] | None = None,
) -> Check:
    """Run a zip or a folder on a little noise of the real shapes, and report each task's problem.

    `release` supplies the tasks and their shapes. Where `auto` finds no sandbox, the code runs without one,
    and a note says so. With an `image`, its packages count in place of the default runtime's.
    """
    path, like = existing(submission), None if release is None else as_release(release)
    names = chosen(tasks, [*like.tasks] if like else [*TASKS]) if tasks or like else []
    notes: list[str] = []
    place, sandboxed = _sandbox(sandbox, image, notes)
    with tempfile.TemporaryDirectory(prefix="eegarena-check-", ignore_cleanup_errors=True) as scratch:
        code = Path(scratch, "code")
        try:
            archive = _zipped(path, code.with_suffix(".zip"), notes)
            unpack(archive, code)
        except RunFailure as failure:
            problem = Problem(kind=failure.kind, message=failure.message)
            return Check(tasks=(), problems=(problem,), notes=tuple(notes), sandboxed=sandboxed)
        problems: list[Problem] = []
        packages = _requirements(code, problems)
        lacking = {} if image else _lacking(code, packages, notes)
        names = names or _likely_tasks(code)
        made_up, failures = write_made_up(Path(scratch, "release"), names, like), {}
        for name in names:
            options: dict[str, Any] = {"weights": {name: TaskWeights(1)}} | ({"log": log} if log else {})
            run = _pipeline.evaluate(archive, made_up, place, limits=_LIMITS, scored=False, **options)
            if run.error:
                failures[name] = run.error
    declined = [name for name, failure in failures.items() if failure.message.startswith(DECLINES)]
    if like and allows_missing(like) and len(declined) < len(names):
        notes += [f"{failures.pop(name).message} It will rank last there." for name in declined]
        names = [name for name in names if name not in declined]
    explained = [
        _explained(name, failure, None if image else packages, alone=len(failures) < len(names))
        for name, failure in failures.items()
        if not (problems and failure.kind is FailureKind.BAD_ARCHIVE)
    ]
    met = {_module(failure) for failure in failures.values()}
    problems += [problem for module, problem in lacking.items() if module not in met]
    return Check(
        tasks=tuple(names), problems=(*problems, *_merged(explained)), notes=tuple(notes), sandboxed=sandboxed
    )


def _sandbox(name: str, image: str | None, notes: list[str]) -> tuple[Sandbox, bool]:
    try:
        return open_sandbox(name, image), name != "none"
    except ArenaError:
        if name != "auto" or image:
            raise
    notes.append(
        "No sandbox can run here, so the code ran without one. On the server it has no network, "
        "and no files but those of its zip."
    )
    return open_sandbox("none", None), False


def _zipped(path: Path, out: Path, notes: list[str]) -> Path:
    if not path.is_dir():
        return path
    left_out: dict[str, str] = {}
    try:
        return pack(path, out, on_left_out=left_out.__setitem__)
    finally:
        notes += left_out_notes(left_out)


def _requirements(code: Path, problems: list[Problem]) -> Packages:
    if name := find_file(path.name for path in code.iterdir() if path.is_file()):
        try:
            with (code / name).open("rb") as file:
                return Packages(read_requirements(iter(lambda: file.read(1 << 16), b"")))
        except RunFailure as failure:
            problems.append(Problem(kind=failure.kind, message=failure.message))
    return Packages([])


def _lacking(code: Path, packages: Packages, notes: list[str]) -> dict[str, Problem]:
    problems = {}
    for found in outside_imports(code):
        if found.module not in packages:
            text = (
                f"{found.file}, line {found.line}, imports {found.module}, which the default runtime lacks."
            )
            mend = f"{packages.pip_name(found.module)} to {FILE}"
            if found.certain:
                message = f"{text} Add {mend}."
                problems[found.module] = Problem(kind=FailureKind.MISSING_PACKAGE, message=message)
            else:
                notes.append(f"{text} If that line is ever reached, add {mend}.")
    return problems


def _likely_tasks(code: Path) -> list[str]:
    nodes = list(ast.walk(parse(code / ENTRY_POINT)))
    names = {getattr(node, "asname", None) or getattr(node, "name", None) for node in nodes}
    if "Submission" in names or any(str(name).startswith("get_model_challenge_") for name in names):
        return list(PRESETS["eeg2025"])
    words = {node.value for node in nodes if isinstance(node, ast.Constant)}
    words |= {node.arg for node in nodes if isinstance(node, ast.keyword)}
    default = list(PRESETS["eeg-foundation"])
    if words & {*default, "success", "p_factor"}:
        return default
    if "probabilities" in words or ("Encoder" in names and "Model" not in names):
        return [name for name, spec in TASKS.items() if spec.classes]
    return list(PRESETS["eeg2025"]) if words & {*PRESETS["eeg2025"]} else default


def _module(failure: RunFailure) -> str | None:
    found = re.search(r"imports (\w+), which the runtime lacks", failure.message)
    return found[1] if found and failure.kind is FailureKind.MISSING_PACKAGE else None


def _explained(task: str, failure: RunFailure, packages: Packages | None, *, alone: bool) -> Problem:
    # Without a sandbox, each task has the code in another temporary folder.
    message = re.sub(r"(?<=')[^']*eegarena-run-\w+[/\\]+submission[/\\]+", "/submission/", failure.message)
    if module := _module(failure):
        start = message.partition(", which the runtime lacks")[0]
        if packages is None:
            message = f"{start}, which the image lacks. Install it there."
        elif module in packages:
            message = (
                f"{start}, which the server will have but this Python lacks. "
                f"To check the rest: pip install {packages.pip_name(module)}"
            )
        else:
            message = (
                f"{start}, which the runtime lacks. Add {packages.pip_name(module)} to {FILE} and install it "
                f"here; or, if it is your own file, put it beside {ENTRY_POINT}."
            )
    elif alone and " wants a dict with " in message:
        message += f" Give predict a branch for task.name == {task!r}."
    return Problem(kind=failure.kind, message=message, tasks=(task,))


def _merged(problems: Sequence[Problem]) -> list[Problem]:
    """A problem that several tasks have is told once."""
    merged: dict[str, Problem] = {}
    for problem in problems:
        earlier = merged.get(problem.message)
        merged[problem.message] = replace(
            problem, tasks=(*(earlier.tasks if earlier else ()), *problem.tasks)
        )
    return list(merged.values())
