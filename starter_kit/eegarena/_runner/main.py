"""Run one stage of one task: read /input, call the Model, write /output."""

from __future__ import annotations

import contextlib
import faulthandler
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from eegarena._contracts import Item, Task
from eegarena._inputs import make_task, read_batches, read_items, read_json, read_labelled
from eegarena._runner import failures, models, predictions


class Paths:
    """Where the protocol's folders are. Without a sandbox there are no mounts, so a file lists stand-ins."""

    def __init__(self) -> None:
        listing = os.environ.get("EEGARENA_PATHS")
        self._stand_ins: dict[str, str] = read_json(Path(listing)) if listing else {}

    def __getitem__(self, name: str) -> Path:
        return Path(self._stand_ins.get(name, name))

    def under(self, name: str, pattern: str) -> list[Path]:
        if not self._stand_ins:
            return sorted(Path(name).glob(pattern))
        return [Path(path) for key, path in sorted(self._stand_ins.items()) if key.startswith(f"{name}/")]


def main() -> None:
    faulthandler.enable()
    paths, status = Paths(), 0
    try:
        _run(os.environ["EEGARENA_STAGE"], paths)
    except BaseException as error:
        status = 1
        failure = failures.explain(error, paths["/submission"])
        with contextlib.suppress(OSError):
            report = {"kind": failure.kind.value, "message": failure.message}
            (paths["/output"] / "failure.json").write_text(json.dumps(report), encoding="utf-8")
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    # A thread that the submission left running must not hold the sandbox until its time is up.
    os._exit(status)


def _run(stage: str, paths: Paths) -> None:
    description = read_json(paths["/input/task.json"])
    task = make_task(
        description, folder=paths["/submission"], device=os.environ.get("EEGARENA_DEVICE", "cpu")
    )
    _enter_working_folder(task.folder)
    model_class = models.import_model(task.folder)
    if stage == "fit":
        _fit(model_class, task, paths)
        return
    trained = description["row"] == "window" and hasattr(model_class, "fit")
    model = models.restore(model_class, task, paths["/state"]) if trained else model_class(task)
    predictions.write(model, task, description["row"], _items(description["row"], paths), paths["/output"])


def _fit(model_class: type, task: Task, paths: Paths) -> None:
    if hasattr(model_class, "fit"):
        model = model_class(task)
        model.fit(*(read_labelled(paths.under(f"/input/{role}", "*")) for role in ("train", "valid")))
        models.store(model, paths["/output"])


def _items(row: str, paths: Paths) -> Iterator[Item]:
    if row != "window":
        yield from read_items(paths["/input/items"])
        return
    for windows in paths.under("/input/test", "*/windows.npy"):
        yield from read_batches(windows)


def _enter_working_folder(code: Path) -> None:
    """Work in a scratch folder of links to the submission's files, so that relative paths read and write."""
    folder = Path(tempfile.mkdtemp(prefix="work-"))
    try:
        for entry in code.iterdir():
            (folder / entry.name).symlink_to(entry, target_is_directory=entry.is_dir())
    except OSError:  # Windows lets few users make links.
        folder = code
    os.chdir(folder)
