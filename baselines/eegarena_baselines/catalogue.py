"""The table of baselines, and how each becomes an ordinary submission."""

import tempfile
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from os import PathLike
from pathlib import Path

from eegarena import ArenaError, Release, _packing
from eegarena_baselines import band_power, demographic
from eegarena_baselines.training import Progress, Trainer, train_constant, train_ridge
from eegarena_scoring import TASKS

_PACKAGE = "eegarena_baselines"
_HBN_TASKS = ("hbn-behaviour", "hbn-factors")
_WINDOW_TASKS = tuple(name for name, spec in TASKS.items() if spec.row == "window")


class BaselineError(ArenaError):
    """A baseline cannot be trained or packed as asked."""


@dataclass(frozen=True)
class Baseline:
    """`modules` go into the zip unchanged: the first as submission.py, the rest as the package it imports."""

    name: str
    description: str
    tasks: tuple[str, ...]
    modules: tuple[str, ...]
    trainer: Trainer | None = None
    packs_untrained: bool = False


BASELINES = {
    baseline.name: baseline
    for baseline in (
        Baseline(
            "constant",
            "The same answer for everyone",
            _HBN_TASKS + _WINDOW_TASKS,
            ("constant",),
            train_constant,
            packs_untrained=True,
        ),
        Baseline(
            "demographic",
            "Ridge regression on the traits, with no EEG",
            _HBN_TASKS,
            ("demographic", "linear"),
            partial(train_ridge, demographic.features),
        ),
        Baseline(
            "band-power",
            "Ridge regression on log band power",
            _HBN_TASKS,
            ("band_power", "linear", "spectra"),
            partial(train_ridge, band_power.features),
        ),
        Baseline(
            "band-power-logistic",
            "Logistic regression on log band power, fitted on the platform",
            _WINDOW_TASKS,
            ("band_power_logistic", "spectra"),
            packs_untrained=True,
        ),
    )
}


def find(name: str) -> Baseline:
    key = name.strip().lower().replace("_", "-")
    if key not in BASELINES:
        raise BaselineError(f"There is no baseline {name!r}. Choose from: {', '.join(BASELINES)}.")
    return BASELINES[key]


def train(
    name: str,
    release: Release | str | PathLike[str],
    out: str | PathLike[str],
    *,
    progress: Progress | None = None,
) -> tuple[str, ...]:
    """Train on each task of the release that the baseline serves, write the zip, and name those tasks."""
    baseline = find(name)
    to_pack = f"Run: eegarena baselines pack {baseline.name} --out ZIP"
    if baseline.trainer is None:
        raise BaselineError(f"{baseline.name} is fitted on the platform, when it is submitted. {to_pack}")
    release = release if isinstance(release, Release) else Release(release)
    tasks = [task for task in release.tasks.values() if task.name in baseline.tasks and not task.folds]
    if not tasks:
        wanted = " or ".join(task for task in baseline.tasks if task not in _WINDOW_TASKS)
        mend = to_pack if baseline.packs_untrained else "Give it a release with one of them."
        raise BaselineError(
            f"{baseline.name} trains on {wanted}; this release has {', '.join(release.tasks)}. {mend}"
        )
    release.verify(quick=True)
    path = _destination(out)
    with tempfile.TemporaryDirectory(prefix="eegarena-baseline-") as scratch:
        baseline.trainer(tasks, Path(scratch), progress or (lambda done, total: None))
        _zip(baseline, Path(scratch), path)
    return tuple(task.name for task in tasks)


def pack(name: str, out: str | PathLike[str]) -> tuple[str, ...]:
    """Write the zip of a baseline that needs no training beforehand, and name the tasks that it serves."""
    baseline = find(name)
    if not baseline.packs_untrained:
        command = f"eegarena baselines train {baseline.name} --release R --out ZIP"
        raise BaselineError(f"{baseline.name} needs weights. Run: {command}")
    with tempfile.TemporaryDirectory(prefix="eegarena-baseline-") as scratch:
        _zip(baseline, Path(scratch), _destination(out))
    return baseline.tasks


def _destination(out: str | PathLike[str]) -> Path:
    """Checked first, so that no training is lost to a slip in the path."""
    path = Path(out)
    if path.is_dir() or path.suffix.lower() != ".zip":
        raise BaselineError(f"--out must name a .zip file, such as baseline.zip; got {out}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _zip(baseline: Baseline, folder: Path, out: Path) -> None:
    entry, *imported = baseline.modules
    places = {entry: folder / "submission.py"}
    if imported:
        (folder / _PACKAGE).mkdir()
        places |= {module: folder / _PACKAGE / f"{module}.py" for module in ("__init__", *imported)}
    for module, place in places.items():
        place.write_bytes((files(_PACKAGE) / f"{module}.py").read_bytes())
    _packing.pack(folder, out)
