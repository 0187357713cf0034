"""Look at a data set, and cut a release from it."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne

from eegarena._protocols import Protocol
from eegarena._release import Release
from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._catalogue import dataset_named, dataset_of
from eegarena_datasets._dataset import Dataset, Request
from eegarena_datasets._errors import DataError
from eegarena_datasets._own import read_task_file
from eegarena_datasets._provenance import read_provenance
from eegarena_datasets._settings import Settings, read_settings
from eegarena_datasets._tasks import Files
from eegarena_datasets._threads import default_jobs

_Path = str | os.PathLike[str]


def inspect(
    root: _Path,
    *,
    dataset: str | None = None,
    task_file: _Path | None = None,
    labels: _Path | None = None,
    corrections: _Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Count what a data set holds, from its side files and headers. `dataset` may also name a task."""
    if dataset is not None and task_file is None:
        reader = dataset_named(dataset)
    elif dataset is None and task_file is not None:
        reader = _own(task_file)
    else:
        raise DataError("Name either a data set (--dataset) or a task file (--task-file).")
    files = _files(reader, root, labels=labels, corrections=corrections)
    with mne.use_log_level("error"):
        if isinstance(reader, Benchmark):
            counts = reader.count(files, progress or _no_progress)
        else:
            counts = reader.inspect(files.root, progress or _no_progress)
    return {"dataset": reader.name, "simulated": read_provenance(files.root).simulated, **counts}


def prepare(
    root: _Path,
    out: _Path,
    *,
    tasks: Sequence[str] = (),
    task_file: _Path | None = None,
    protocol: _Path | Protocol = "strict",
    settings: Mapping[str, object] | None = None,
    labels: _Path | None = None,
    corrections: _Path | None = None,
    min_minutes: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Release:
    """Cut the recordings under `root` into a release at `out`, which appears whole or not at all.

    `protocol` is a value, a preset's name or a YAML file; `settings` change its factors and, as
    `recipe.STEP`, the preprocessing. `min_minutes` is the EEG that a subject needs for hbn-factors: by
    default 15, or what a simulated data set states. `seed` fixes the shuffle, which is otherwise random.
    `jobs` recordings are read at a time.
    """
    names = (tasks,) if isinstance(tasks, str) else tuple(dict.fromkeys(tasks))
    if names and task_file is not None:
        raise DataError(
            "Name either tasks (--task) or a task file (--task-file). Prepare a release for each."
        )
    dataset = dataset_of(names) if task_file is None else _own(task_file)
    chosen = read_settings(protocol, settings or {})
    if isinstance(dataset, Dataset) and chosen != Settings():
        raise DataError(f"The tasks of {dataset.name} have one protocol. Leave out --protocol and --set.")
    _check_options(min_minutes, seed, jobs)
    files = _files(dataset, root, labels=labels, corrections=corrections)
    request = Request(
        files=files,
        tasks=names or dataset.tasks,
        settings=chosen,
        min_minutes=min_minutes,
        jobs=jobs or default_jobs(),
        progress=progress or _no_progress,
        scratch=Path(out).resolve().parent,
    )
    simulated = read_provenance(files.root).simulated
    # MNE's log level is global, so it is set once here and never by a thread.
    with (
        mne.use_log_level("error"),
        ReleaseWriter(Path(out), dataset=dataset.name, simulated=simulated, seed=seed) as writer,
    ):
        dataset.write(request, writer)
    return Release(Path(out))


def _own(task_file: _Path) -> Benchmark:
    task = read_task_file(Path(task_file))
    return Benchmark(task.name, (task,))


def _check_options(min_minutes: float | None, seed: int | None, jobs: int | None) -> None:
    if min_minutes is not None and not 0 <= min_minutes < math.inf:
        raise DataError(f"The minimum of minutes must be a number of 0 or more, not {min_minutes}.")
    if seed is not None and seed < 0:
        raise DataError(f"The seed must be 0 or more, not {seed}.")
    if jobs is not None and jobs < 1:
        raise DataError(f"The number of jobs must be 1 or more, not {jobs}.")


def _files(dataset: Dataset | Benchmark, root: _Path, **options: _Path | None) -> Files:
    if not Path(root).is_dir():
        raise DataError(f"{root} is not a folder. Give the folder that holds the data set, unpacked.")
    tasks = dataset.definitions if isinstance(dataset, Benchmark) else ()
    given = {option: Path(path) for option, path in options.items() if path is not None}
    for option, path in given.items():
        if not any(option in task.options for task in tasks):
            raise DataError(f"{dataset.name} takes no --{option}. Leave it out.")
        if not path.exists():
            raise DataError(f"{path} does not exist. Check the path after --{option}.")
    return Files(Path(root), **given)


def _no_progress(done: int, total: int) -> None:
    pass
