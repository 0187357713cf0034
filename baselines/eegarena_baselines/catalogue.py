"""The table of baselines, and how each becomes an ordinary submission."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from os import PathLike
from pathlib import Path

from eegarena import Release, _packing
from eegarena_baselines import band_power, demographic
from eegarena_baselines.architectures import ARCHITECTURES
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.settings import Settings
from eegarena_baselines.training import Progress, Trainer, train_constant, train_ridge
from eegarena_scoring import TASKS

_PACKAGE = "eegarena_baselines"
_HBN_TASKS = ("hbn-behaviour", "hbn-factors")
_WINDOW_TASKS = tuple(name for name, spec in TASKS.items() if spec.classes)
_2025_TASKS = tuple(name for name, spec in TASKS.items() if spec.row == "window" and not spec.classes)


@dataclass(frozen=True)
class Baseline:
    """`modules` go into the zip unchanged: the first as submission.py, the rest as the package it imports."""

    name: str
    description: str
    tasks: tuple[str, ...]
    modules: tuple[str, ...]
    trainer: Trainer | None = None
    packs_untrained: bool = False

    @property
    def is_neural(self) -> bool:
        return self.name in ARCHITECTURES

    @property
    def commands(self) -> list[str]:
        return ["train"] * (self.is_neural or self.trainer is not None) + ["pack"] * self.packs_untrained


BASELINES = {
    baseline.name: baseline
    for baseline in (
        Baseline(
            "constant",
            "The same answer for everyone",
            _HBN_TASKS + _2025_TASKS + _WINDOW_TASKS,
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
        *(
            Baseline(
                name, network.description, _HBN_TASKS + _2025_TASKS, ("neural", "networks", "architectures")
            )
            for name, network in ARCHITECTURES.items()
        ),
    )
}


def find(name: str) -> Baseline:
    """Case and dashes do not count, so that braindecode's class names work too."""
    for baseline in BASELINES.values():
        if baseline.name.replace("-", "") == name.strip().lower().replace("_", "").replace("-", ""):
            return baseline
    raise BaselineError(f"There is no baseline {name!r}. Choose from: {', '.join(BASELINES)}.")


def train(
    name: str,
    release: Release | str | PathLike[str],
    out: str | PathLike[str],
    *,
    settings: Settings | None = None,
    progress: Progress | None = None,
    log: Callable[[str], None] = lambda line: None,
) -> tuple[str, ...]:
    """Train on each task of the release that the baseline serves, write the zip, and name those tasks."""
    baseline = find(name)
    to_pack = f"Run: eegarena baselines pack {baseline.name} --out ZIP"
    if "train" not in baseline.commands:
        raise BaselineError(f"{baseline.name} is fitted on the platform, when it is submitted. {to_pack}")
    if settings and not baseline.is_neural:
        raise BaselineError(f"{baseline.name} is not a network. Give it only --release and --out.")
    release = release if isinstance(release, Release) else Release(release)
    tasks = [task for task in release.tasks.values() if task.name in baseline.tasks and not task.spec.classes]
    if not tasks:
        wanted = " or ".join(task for task in baseline.tasks if task not in _WINDOW_TASKS)
        mend = to_pack if baseline.packs_untrained else "Give it a release with one of them."
        raise BaselineError(
            f"{baseline.name} trains on {wanted}; this release has {', '.join(release.tasks)}. {mend}"
        )
    release.verify(quick=True)
    path = _destination(out)
    progress = progress or (lambda done, total: None)
    with tempfile.TemporaryDirectory(prefix="eegarena-baseline-") as scratch:
        folder = Path(scratch)
        if baseline.trainer:
            baseline.trainer(tasks, folder, progress)
            _zip(baseline, folder, path)
        else:
            from eegarena_baselines.checkpoints import Checkpoint
            from eegarena_baselines.neural_training import train_networks

            settings = settings or Settings()
            run = {"baseline": baseline.name, "release": release.hash, **settings.recipe()}
            checkpoint = Checkpoint(path.with_suffix(".checkpoint"), run, resume=settings.resume)
            train_networks(
                baseline.name,
                tasks,
                folder,
                settings=settings,
                checkpoint=checkpoint,
                progress=progress,
                log=log,
            )
            _zip(baseline, folder, path)
            checkpoint.path.unlink()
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
