"""Run one stage of one task: read /input, call the Model, write /output."""

from __future__ import annotations

import os
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from eegarena._contracts import LabelledWindows, Task, WindowBatch
from eegarena._inputs import make_task, read_batches, read_fitting, read_items, read_json
from eegarena._runner import app_folders, contract2025, encoders, models, predictions
from eegarena._runner.paths import Paths


def run(stage: str, paths: Paths) -> None:
    description = read_json(paths["/input/task.json"])
    if description["row"] == "window" and "n_times" not in description:  # Format 1 does not state it.
        description["n_times"] = np.load(_any_windows(stage, paths), mmap_mode="r").shape[-1]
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
        contract2025.write(module, task, np.load(windows, mmap_mode="r"), paths["/output"])
        return
    try:
        (_run_encoder if encoders.recognises(module) else _run_model)(stage, module, task, description, paths)
    except NotImplementedError as error:
        if "protocol" not in description or not _is_from_constructor(error):
            raise
        reason = f": {error}".rstrip(".: ")
        raise models.missing(f"{models.DECLINES} {task.name}{reason}.") from None


def _run_model(stage: str, module: ModuleType, task: Task, facts: Mapping[str, Any], paths: Paths) -> None:
    model_class, row = models.find_model(module), facts["row"]
    if stage == "fit":
        if hasattr(model_class, "fit"):
            model = model_class(task)
            model.fit(*_training(paths))
            models.store(model, paths["/output"])
        return
    trained = row == "window" and paths.has("/state") and hasattr(model_class, "fit")
    model = models.restore(model_class, task, paths["/state"]) if trained else model_class(task)
    items = _batches(paths) if row == "window" else read_items(paths["/input/items"])
    predictions.write(model, task, row, items, paths["/output"])


def _run_encoder(stage: str, module: ModuleType, task: Task, facts: Mapping[str, Any], paths: Paths) -> None:
    protocol = facts.get("protocol", {})
    if stage == "fit":
        train, valid = _training(paths)
        encoders.fit(module, task, protocol, train, valid, paths["/output"])
        return
    encoders.require_trained(task, paths.has("/state"))
    encoders.predict(module, task, protocol, _batches(paths), paths["/state"], paths["/output"])


def _is_from_constructor(error: BaseException) -> bool:
    """Torch raises NotImplementedError too, as for a missing forward. That is a crash."""
    codes = (frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__))
    entered = next((code for code in codes if Path(code.co_filename).parent != Path(__file__).parent), None)
    return entered is not None and entered.co_name == "__init__"


def _any_windows(stage: str, paths: Paths) -> Path:
    if stage == "fit":
        return paths.under("/input/train", "*")[0] / "windows.npy"
    return paths.under("/input/test", "*/windows.npy")[0]


def _training(paths: Paths) -> list[LabelledWindows]:
    return read_fitting(paths.under("/input/train", "*"), paths.under("/input/valid", "*"))


def _batches(paths: Paths) -> Iterator[WindowBatch]:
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
