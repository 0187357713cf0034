"""Run the cells that have no result yet. Whatever is made appears whole, so any kill can be resumed."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from eegarena._combining import derive
from eegarena._drafts import locked
from eegarena._errors import ArenaError
from eegarena._release import Release
from eegarena_study import models, results
from eegarena_study.context import key_of
from eegarena_study.places import Outcome, Place, Work
from eegarena_study.plan import Cell, Plan
from eegarena_study.results import Result
from eegarena_study.study_file import StudyError

_LOCK = "study.lock"

Advance = Callable[[int, int], None]


@dataclass(frozen=True)
class Watcher:
    say: Callable[[str], None] = lambda line: None
    progress: Callable[[str], AbstractContextManager[Advance]] = lambda _: nullcontext(lambda *_: None)


def finished(plan: Plan) -> dict[str, Result]:
    found = {key: results.load(results.folder_of(plan.out, key)) for key in plan.cells}
    return {key: result for key, result in found.items() if result is not None}


def pending(plan: Plan, known: dict[str, Result], *, retry: bool) -> list[Cell]:
    return [cell for key, cell in plan.cells.items() if key not in known or (retry and known[key].error)]


@contextmanager
def holding(out: Path) -> Iterator[None]:
    """Make the study's folder, and keep a second study out of it."""
    if out.exists() and not (out.is_dir() and ((out / _LOCK).exists() or not any(out.iterdir()))):
        raise StudyError(f"{out} exists and is not a study's folder. Give --out a new or empty folder.")
    out.mkdir(parents=True, exist_ok=True)
    (out / _LOCK).touch()
    with locked(out / _LOCK) as got:
        if got is False:
            raise StudyError(f"A study is running in {out}. Wait for it, or give another --out.")
        shutil.rmtree(out / "scratch", ignore_errors=True)
        (out / "scratch").mkdir()
        try:
            yield
        finally:
            shutil.rmtree(out / "scratch", ignore_errors=True)


def run(
    plan: Plan, place: Place, known: dict[str, Result], *, retry: bool = False, watcher: Watcher
) -> list[str]:
    """Inside `holding`: add to `known` as cells end, and return the keys of those that ran.

    A cell whose data or checkpoint cannot be made fails for this call alone, and is tried at the next.
    """
    maker, works, ran = _Maker(plan.out, watcher), [], list[str]()
    for cell in pending(plan, known, retry=retry):
        try:
            works.append(maker.work(cell))
        except StudyError as error:
            known[cell.key] = results.failed("not_prepared", str(error))
    if not works:
        return ran
    with watcher.progress("Cells") as advance:

        def done(work: Work, outcome: Outcome) -> None:
            result = known[work.key] = _result(work, outcome)
            results.save(work.log.parent, result, outcome.predictions)
            ran.append(work.key)
            ending = "{kind}: {message}".format(**result.error) if result.error else f"{result.score:.4f}"
            watcher.say(f"{plan.cells[work.key].title}: {ending}{' (simulated data)' * result.simulated}")
            advance(len(ran), len(works))

        advance(0, len(works))
        place.run(works, plan.out / "scratch", done)
    return ran


def _result(work: Work, outcome: Outcome) -> Result:
    if outcome.error:
        return results.failed(str(outcome.error.kind), outcome.error.message)
    assert outcome.predictions is not None
    return results.scored(work.release, work.task, outcome.predictions, outcome.hashes, outcome.seconds)


class _Maker:
    """Makes each checkpoint, zip and release once, and does not try again what has failed."""

    def __init__(self, out: Path, watcher: Watcher) -> None:
        self._out, self._watcher = out, watcher
        self._failures: dict[Path, str] = {}

    def work(self, cell: Cell) -> Work:
        out, windows = self._out, cell.windows
        prepared = self._made(windows.path(out), partial(self._prepare, cell))
        path = out / "releases" / key_of([windows.key, cell.protocol.hash])
        self._made(path, lambda: derive(Release(prepared), path, cell.protocol))
        for checkpoint in cell.model.checkpoints:
            self._made(checkpoint.path, partial(models.make_checkpoint, checkpoint))
        archive = out / "models" / f"{cell.model.key}.zip"
        self._made(archive, partial(models.pack, cell.model, archive, out / "scratch"))
        release, folder = Release(path), results.folder_of(out, cell.key)
        folder.mkdir(parents=True, exist_ok=True)
        task = windows.task.task or next(iter(release.tasks))
        return Work(cell.key, archive, release, task, folder / "log.txt")

    def _prepare(self, cell: Cell) -> None:
        title = f"Preparing {cell.windows.task.name} for {cell.protocol.name}"
        with self._watcher.progress(title) as advance:
            cell.windows.prepare(self._out, advance)

    def _made(self, path: Path, make: Callable[[], object]) -> Path:
        if path not in self._failures and not path.exists():
            try:
                make()
            except (ArenaError, OSError) as error:
                self._failures[path] = str(error)
                self._watcher.say(f"{error} The cells that need it are left out.")
        if path in self._failures:
            raise StudyError(self._failures[path])
        return path
