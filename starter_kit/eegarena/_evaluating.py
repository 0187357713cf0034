"""Evaluate at home, naming the sandbox. The worker gives the pipeline its own, and more options."""

import os
from collections.abc import Callable, Sequence
from importlib.metadata import EntryPoint
from os import PathLike
from pathlib import Path

from eegarena import _pipeline
from eegarena._errors import ArenaError
from eegarena._release import Release
from eegarena._sandbox import Limits, Sandbox
from eegarena._text import choices
from eegarena._units import allows_missing
from eegarena_scoring import TaskWeights

# The sandboxes are built on this package, so it knows them only by name.
_SANDBOXES = EntryPoint("open", "eegarena_worker.sandboxes:open_sandbox", "eegarena.sandboxes")


def evaluate(
    submission: str | PathLike[str],
    release: Release | str | PathLike[str],
    *,
    sandbox: str = "auto",
    image: str | None = None,
    tasks: Sequence[str] | None = None,
    limits: Limits | None = None,
    partial: bool | None = None,
    log: Callable[[str], None] | None = None,
) -> _pipeline.Evaluation:
    """Run a zip or a folder on a release, and score it as the server would.

    `sandbox` is auto, bubblewrap, docker, or none for code that you trust. `image` is a local Docker image to
    run in. `log` is given what the submission prints. A run that fails is returned as such, not raised.
    With `partial`, a task that the entry declines or fails on is `missing`, and counts its worst score. That
    is the default on a release of benchmark tasks.
    """
    path, opened = existing(submission), as_release(release)
    weights = {name: TaskWeights(opened.tasks[name].spec.weight) for name in chosen(tasks, [*opened.tasks])}
    place = open_sandbox(sandbox, image, gpus=limits.gpus if limits else 0)
    partial = allows_missing(opened) if partial is None else partial
    return _pipeline.evaluate(
        path, opened, place, limits=limits, weights=weights, partial=partial, log=log or _discard
    )


def open_sandbox(name: str, image: str | None, *, gpus: int = 0) -> Sandbox:
    if not isinstance(name, str):
        raise ArenaError(f"Name the sandbox, as in sandbox='none'; a {type(name).__name__} is not a name.")
    if (image or gpus) and name not in ("auto", "docker"):
        raise ArenaError(f"{'An image' if image else 'A GPU'} needs the sandbox docker, not {name}.")
    runtime = image or os.environ.get("EEGARENA_IMAGE")
    sandbox: Sandbox = _SANDBOXES.load()("docker" if image or gpus else name, image=runtime)
    sandbox.ready()
    return sandbox


def existing(submission: str | PathLike[str]) -> Path:
    if not (path := Path(submission)).exists():
        raise ArenaError(f"{path} does not exist. Name a zip, or a folder with submission.py.")
    return path


def as_release(release: Release | str | PathLike[str]) -> Release:
    return release if isinstance(release, Release) else Release(release)


def chosen(tasks: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """The tasks that were asked for, each once. None asks for all."""
    names = [tasks] if isinstance(tasks, str) else list(dict.fromkeys(tasks or known))
    for name in names:
        if name not in known:
            raise ArenaError(f"There is no task {name!r} here. {choices(name, known)}")
    return names


def _discard(text: str) -> None:
    pass
