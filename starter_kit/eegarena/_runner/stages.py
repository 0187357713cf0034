"""Run one stage of one task: read /input, call the Model, write /output."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from eegarena._contracts import Item, LabelledWindows, Task
from eegarena._inputs import make_task, map_signal, read_batches, read_fitting, read_items, read_json
from eegarena._runner import app_folders, contract2025, models, predictions
from eegarena._runner.paths import Paths


def run(stage: str, paths: Paths) -> None:
    description = read_json(paths["/input/task.json"])
    task = make_task(
        description, folder=paths["/submission"], device=os.environ.get("EEGARENA_DEVICE", "cpu")
    )
    code = task.folder
    if task.name in contract2025.METHODS:
        code = app_folders.enter(code, mounted=paths.has("/app/input"))
    else:
        _enter_working_folder(code)
    module = models.import_submission(code)
    if contract2025.recognises(module, task):
        (windows,) = paths.under("/input/test", "*/windows.npy")
        contract2025.write(module, task, map_signal(windows), paths["/output"])
        return
    model_class = models.find_model(module)
    if stage == "fit":
        _fit(model_class, task, paths)
        return
    trained = description["row"] == "window" and paths.has("/state") and hasattr(model_class, "fit")
    model = models.restore(model_class, task, paths["/state"]) if trained else model_class(task)
    predictions.write(model, task, description["row"], _items(description["row"], paths), paths["/output"])


def _fit(model_class: type, task: Task, paths: Paths) -> None:
    if hasattr(model_class, "fit"):
        model = model_class(task)
        model.fit(*_training(paths))
        models.store(model, paths["/output"])


def _training(paths: Paths) -> list[LabelledWindows]:
    return read_fitting(paths.under("/input/train", "*"), paths.under("/input/valid", "*"))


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
