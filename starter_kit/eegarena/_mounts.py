"""Which files of a release each sandbox is shown. Nothing else of the release enters one."""

from collections.abc import Callable
from pathlib import Path

from eegarena._gathering import Gathered
from eegarena._inputs import PART_FILES
from eegarena._release import ReleaseTask

_COPY = "/tmp/app"


def subject_mounts(task: ReleaseTask) -> dict[str, Path]:
    return {**_description(task), "/input/items": task._inputs / "items"}


def fit_mounts(task: ReleaseTask, fold: int, folder: Path, checkpoint: Callable[[], None]) -> dict[str, Path]:
    """`folder` takes what must be gathered. `checkpoint` is called as that goes on, and may raise."""
    mounts, parts = _description(task), task.folds[fold]
    if task._description:
        for role, found in zip(("train", "valid"), task._fitted(parts), strict=True):
            found.write(folder / role, labelled=True, checkpoint=checkpoint)
            mounts[f"/input/{role}/000"] = folder / role
        return mounts
    for role, names in (("train", parts.train), ("valid", parts.valid)):
        for place, part in enumerate(names):
            mounts[f"/input/{role}/{place:03d}"] = task._part(part)
    return mounts


def test_mounts(
    task: ReleaseTask, fold: int, folder: Path, checkpoint: Callable[[], None]
) -> dict[str, Path]:
    """The windows alone: a part's folder may hold labels too, for the folds that train on it."""
    if task._description:
        return gathered_mounts(task, task._tested(fold), folder, checkpoint)
    windows = PART_FILES[0]
    return _description(task) | {
        f"/input/test/{place:03d}/{windows}": task._part(part) / windows
        for place, part in enumerate(task.folds[fold].test)
    }


def gathered_mounts(
    task: ReleaseTask, test: Gathered, folder: Path, checkpoint: Callable[[], None]
) -> dict[str, Path]:
    test.write(folder / "test", labelled=False, checkpoint=checkpoint)
    files = {f"/input/test/000/{path.name}": path for path in sorted((folder / "test").iterdir())}
    return _description(task) | files


def app_mounts(code: Path, folder: Path) -> dict[str, Path]:
    """Fill `folder` with links to the copy of the submission that the runner makes in its scratch space."""
    links = {f"input/{entry.name}": f"{_COPY}/{entry.name}" for entry in code.iterdir()}
    for part in (folder, folder / "input"):
        part.mkdir()
        part.chmod(0o755)
    try:
        for name, target in (links | {"input/res": _COPY, "output": _COPY}).items():
            (folder / name).symlink_to(target)
    except OSError:  # Windows lets few users make links. The runner then does without.
        return {}
    return {"/app": folder}


def _description(task: ReleaseTask) -> dict[str, Path]:
    return {"/input/task.json": task._inputs / "task.json"}
