"""Look at a data set, and cut a release from it."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mne

from eegarena._release import Release
from eegarena._release_writer import ReleaseWriter
from eegarena_datasets._catalogue import dataset_named, dataset_of
from eegarena_datasets._dataset import Request
from eegarena_datasets._errors import DataError
from eegarena_datasets._provenance import read_provenance
from eegarena_datasets._threads import default_jobs

PROTOCOLS = ("strict",)


def inspect(
    root: str | os.PathLike[str], *, dataset: str, progress: Callable[[int, int], None] | None = None
) -> dict[str, Any]:
    """Count what a data set holds, from its side files and headers. No signal is read."""
    reader = dataset_named(dataset)
    folder = _folder(root)
    with mne.use_log_level("error"):
        counts = reader.inspect(folder, progress or _no_progress)
    return {"dataset": reader.name, "simulated": read_provenance(folder).simulated, **counts}


def prepare(
    root: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    tasks: Sequence[str],
    protocol: str = "strict",
    min_minutes: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Release:
    """Cut the recordings under `root` into a release at `out`, which appears whole or not at all.

    `min_minutes` is the EEG that a subject needs for hbn-factors: by default 15, or what a simulated data set
    states. `seed` fixes the shuffle, which is otherwise random. `jobs` recordings are read at a time.
    """
    names = (tasks,) if isinstance(tasks, str) else tuple(dict.fromkeys(tasks))
    dataset = dataset_of(names)
    _check_options(protocol, min_minutes, seed, jobs)
    folder = _folder(root)
    request = Request(folder, names, protocol, min_minutes, jobs or default_jobs(), progress or _no_progress)
    simulated = read_provenance(folder).simulated
    # MNE's log level is global, so it is set once here and never by a thread.
    with (
        mne.use_log_level("error"),
        ReleaseWriter(Path(out), dataset=dataset.name, simulated=simulated, seed=seed) as writer,
    ):
        dataset.write(request, writer)
    return Release(Path(out))


def _check_options(protocol: str, min_minutes: float | None, seed: int | None, jobs: int | None) -> None:
    if protocol not in PROTOCOLS:
        raise DataError(f"There is no protocol {protocol!r}. Choose from: {', '.join(PROTOCOLS)}.")
    if min_minutes is not None and not 0 <= min_minutes < math.inf:
        raise DataError(f"The minimum of minutes must be a number of 0 or more, not {min_minutes}.")
    if seed is not None and seed < 0:
        raise DataError(f"The seed must be 0 or more, not {seed}.")
    if jobs is not None and jobs < 1:
        raise DataError(f"The number of jobs must be 1 or more, not {jobs}.")


def _folder(root: str | os.PathLike[str]) -> Path:
    if not Path(root).is_dir():
        raise DataError(f"{root} is not a folder. Give the folder that holds the data set, unpacked.")
    return Path(root)


def _no_progress(done: int, total: int) -> None:
    pass
