"""The table of baselines, and how each becomes an ordinary submission."""

import pkgutil
import tempfile
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.resources import files
from os import PathLike
from pathlib import Path

from eegarena import Release, _packing
from eegarena_baselines import families
from eegarena_baselines import options as baseline_options
from eegarena_baselines.baseline import WINDOW_TASKS, Baseline
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.settings import Settings
from eegarena_baselines.training import Progress

_PACKAGE = "eegarena_baselines"


def _gathered() -> dict[str, Baseline]:
    found: dict[str, Baseline] = {}
    for family in sorted(module.name for module in pkgutil.iter_modules(families.__path__)):
        for each in import_module(f"{families.__name__}.{family}").BASELINES:
            found[each.name] = each.beside(found[each.name]) if each.name in found else each
    return found


BASELINES = _gathered()


def find(name: str) -> Baseline:
    """Case and dashes do not count, so that braindecode's class names work too."""
    plain = name.strip().lower().replace("_", "").replace("-", "")
    for baseline in BASELINES.values():
        if plain in (baseline.name.replace("-", ""), *baseline.aliases):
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
        wanted = " or ".join(task for task in baseline.tasks if task not in WINDOW_TASKS)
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
            _zip(baseline.trained or baseline, folder, path)
            checkpoint.path.unlink()
    return tuple(task.name for task in tasks)


def resolve_options(name: str, options: Mapping[str, object]) -> dict[str, baseline_options.Value]:
    """Check options, which may be text, and add the defaults."""
    baseline = find(name)
    return baseline_options.resolve(baseline.name, baseline.options, options)


def pack(
    name: str, out: str | PathLike[str], *, options: Mapping[str, object] | None = None
) -> tuple[str, ...]:
    """Write the zip of a baseline that needs no training beforehand, and name its built-in tasks."""
    baseline = find(name)
    if not baseline.packs_untrained:
        command = f"eegarena baselines train {baseline.name} --release R --out ZIP"
        raise BaselineError(f"{baseline.name} needs weights. Run: {command}")
    values = resolve_options(name, options or {})
    with tempfile.TemporaryDirectory(prefix="eegarena-baseline-") as scratch:
        if values:
            baseline_options.write(baseline.options, {**values, **baseline.fixed}, Path(scratch))
        _zip(baseline, Path(scratch), _destination(out))
    return baseline.packed_tasks


def _destination(out: str | PathLike[str]) -> Path:
    """Checked first, so that no training is lost to a slip in the path."""
    path = Path(out)
    if path.is_dir() or path.suffix.lower() != ".zip":
        raise BaselineError(f"--out must name a .zip file, such as baseline.zip; got {out}.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _zip(baseline: Baseline, folder: Path, out: Path) -> None:
    entry, *imported = baseline.modules
    places = {folder / "submission.py": Path(*entry.split("."))}
    for module in (Path(*name.split(".")) for name in imported):
        for source in (module, *(parent / "__init__" for parent in module.parents)):
            places[folder / _PACKAGE / f"{source}.py"] = source
    for place, source in places.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_bytes((files(_PACKAGE) / f"{source.as_posix()}.py").read_bytes())
    _packing.pack(folder, out)
