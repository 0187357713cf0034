"""Write a simulated data set in the layout of a real one."""

import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from eegarena_datasets._simulate._hbn import plan_hbn
from eegarena_datasets._simulate._plan import Plan, Request, SignalFile, SimulationError
from eegarena_datasets._simulate._signal_files import FILE_FORMATS, MAX_VALUES

__all__ = ["Simulation", "SimulationError", "simulate"]

SIMULATORS: dict[str, Callable[[Request], Plan]] = {"hbn": plan_hbn}

_MAX_THREADS = 8


@dataclass(frozen=True)
class Simulation:
    """What `simulate` wrote. `seconds` and `bytes` are totals."""

    path: Path
    subjects: tuple[str, ...]
    recordings: int
    format: str
    seconds: float
    bytes: int


def simulate(
    dataset: str,
    out: str | os.PathLike[str],
    *,
    subjects: int | None = None,
    seed: int = 0,
    like: str | os.PathLike[str] | None = None,
    format: str | None = None,
    minutes: float | None = None,
    effect: float = 1.0,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Write a simulated BIDS data set to `out`, a new or empty folder: all of it, or nothing.

    `effect` scales the planted relation between the EEG and the targets; 0 turns it off. `like` names a real
    release, whose side files are copied and given a signal. `progress` counts recordings.
    """
    if dataset not in SIMULATORS:
        raise SimulationError(f"There is no simulator for {dataset!r}. Choose from: {', '.join(SIMULATORS)}.")
    request = Request(
        subjects=subjects,
        seed=seed,
        like=None if like is None else Path(like),
        format=None if format is None else format.lower().lstrip("."),
        minutes=minutes,
        effect=effect,
    )
    folder = Path(out).resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SimulationError(f"{out} already holds something. Name a new or empty folder.")
    plan = SIMULATORS[dataset](request)
    folder.parent.mkdir(parents=True, exist_ok=True)
    _check_room(plan, folder.parent)

    with tempfile.TemporaryDirectory(prefix=f".{folder.name}.partial-", dir=folder.parent) as scratch:
        # A folder inside, because the temporary one is private to its owner.
        draft = Path(scratch, "data")
        _write(plan, draft, progress or (lambda done, total: None))
        size = sum(path.stat().st_size for path in draft.rglob("*") if path.is_file())
        if folder.exists():
            folder.rmdir()
        draft.rename(folder)
    seconds = sum(signal.sampling.seconds for signal in plan.signals)
    return Simulation(folder, tuple(plan.subjects), len(plan.signals), plan.format, seconds, size)


def _check_room(plan: Plan, parent: Path) -> None:
    values = {signal.stem: signal.sampling.samples * len(signal.sampling.ch_names) for signal in plan.signals}
    for stem, count in values.items():
        if count > MAX_VALUES:
            raise SimulationError(f"{stem} would pass the 2 GB that a .set file holds. Use --format bdf.")
    needed = sum(values.values()) * FILE_FORMATS[plan.format].bytes_per_value
    free = shutil.disk_usage(parent).free
    if needed > free:
        smaller = ", or --format bdf, which is a sixth of the size" if plan.format == "set" else ""
        raise SimulationError(
            f"This needs {needed / 1e9:,.1f} GB, and {parent} has {free / 1e9:,.1f} GB free. "
            f"Ask for fewer --subjects{smaller}."
        )


def _write(plan: Plan, root: Path, progress: Callable[[int, int], None]) -> None:
    for name, content in plan.side_files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    stopping = threading.Event()

    def write_signal(signal: SignalFile) -> None:
        blocks = takewhile(lambda _: not stopping.is_set(), signal.blocks())
        with (root / f"{signal.stem}.{plan.format}").open("wb") as file:
            FILE_FORMATS[plan.format].write(file, signal.sampling, blocks)

    progress(0, len(plan.signals))
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS))
    try:
        for done, future in enumerate(as_completed([pool.submit(write_signal, s) for s in plan.signals]), 1):
            future.result()
            progress(done, len(plan.signals))
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
