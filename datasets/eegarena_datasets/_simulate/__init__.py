"""Write a simulated data set in the layout of a real one."""

import os
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from importlib import import_module
from itertools import takewhile
from pathlib import Path

from eegarena._drafts import draft_path, drafting
from eegarena_datasets._simulate._plan import Plan, Request, SignalFile, SimulationError
from eegarena_datasets._simulate._signal_files import FILE_FORMATS, MAX_VALUES
from eegarena_datasets._threads import default_jobs

__all__ = ["Simulation", "SimulationError", "simulate"]

# A data set's module in this package, and its function from a Request to a Plan.
SIMULATORS = {
    "hbn": ("_hbn", "plan_hbn"),
    "eegmat": ("_eegmat", "plan_eegmat"),
    "physionet": ("_physionet", "plan_physionet"),
    "oddball": ("_oddball", "plan_oddball"),
    "bci-iv-2a": ("_bci_iv_2a", "plan_bci_iv_2a"),
    "siena": ("_clinical", "plan_siena"),
    "adftd": ("_clinical", "plan_adftd"),
    "epilepsy-mimickers": ("_clinical", "plan_mimickers"),
    "hmc": ("_hmc", "plan_hmc"),
    "seed": ("_seed", "plan_seed"),
    "seed-iv": ("_seed", "plan_seed_iv"),
    "seed-v": ("_seed", "plan_seed_v"),
    "seed-vii": ("_seed", "plan_seed_vii"),
}

_MOST_BYTES_PER_VALUE = 8


@dataclass(frozen=True, kw_only=True)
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
    """Write a simulated data set to `out`, a new or empty folder: all of it, or nothing.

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
    module, function = SIMULATORS[dataset]
    plan: Plan = getattr(import_module(f"{__name__}.{module}"), function)(request)
    folder.parent.mkdir(parents=True, exist_ok=True)
    _check_room(plan, folder.parent, smaller_as_bdf=(dataset, plan.format) == ("hbn", "set"))

    draft = draft_path(folder)
    with drafting(draft, folder):
        _write(plan, draft, progress or (lambda done, total: None))
        size = sum(path.stat().st_size for path in draft.rglob("*") if path.is_file())
    seconds = sum(signal.sampling.seconds for signal in plan.signals)
    return Simulation(
        path=folder,
        subjects=tuple(plan.subjects),
        recordings=len(plan.signals),
        format=plan.format,
        seconds=seconds,
        bytes=size,
    )


def _check_room(plan: Plan, parent: Path, *, smaller_as_bdf: bool) -> None:
    values = {signal.stem: signal.sampling.samples * len(signal.sampling.ch_names) for signal in plan.signals}
    for stem, count in values.items():
        if plan.format == "set" and count > MAX_VALUES:
            raise SimulationError(f"{stem} would pass the 2 GB that a .set file holds. Use --format bdf.")
    known = FILE_FORMATS.get(plan.format)
    needed = sum(values.values()) * (known.bytes_per_value if known else _MOST_BYTES_PER_VALUE)
    free = shutil.disk_usage(parent).free
    if needed > free:
        smaller = ", or --format bdf, which is a sixth of the size" if smaller_as_bdf else ""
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
        path = root / f"{signal.stem}.{signal.suffix or plan.format}"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            (signal.write or FILE_FORMATS[plan.format].write)(file, signal.sampling, blocks)

    progress(0, len(plan.signals))
    pool = ThreadPoolExecutor(default_jobs())
    try:
        for done, future in enumerate(as_completed([pool.submit(write_signal, s) for s in plan.signals]), 1):
            future.result()
            progress(done, len(plan.signals))
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)
