"""Hand cells to a server's workers, and collect what they predict."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from eegarena._errors import FailureKind, RunFailure
from eegarena._sandbox import Limits
from eegarena_core import release_cache, study_cells, workers
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError
from eegarena_core.study_cells import StudyCell
from eegarena_study.context import key_of
from eegarena_study.places import Outcome, Work


@dataclass(frozen=True)
class OnServer:
    arena: Arena
    limits: Limits
    queue: str
    say: Callable[[str], None]
    pause_s: float = 1

    def run(self, works: Sequence[Work], scratch: Path, done: Callable[[Work, Outcome], None]) -> None:
        """A study that was killed finds its cells again by its folder. One that is stopped withdraws them."""
        study, waiting = key_of(str(scratch)), {work.key: work for work in works}
        try:
            self._hand_in(study, works)
            while waiting:
                try:
                    self._collect(study, waiting, done)
                except UnavailableError as error:
                    self.say(f"{error} The study waits.")
                    time.sleep(10 * self.pause_s)
                time.sleep(self.pause_s if waiting else 0)
        except KeyboardInterrupt:
            self._collect(study, waiting, done)
            study_cells.withdraw(self.arena, study)
            raise
        study_cells.withdraw(self.arena, study)

    def _hand_in(self, study: str, works: Sequence[Work]) -> None:
        arena, stored = self.arena, {}
        for path in {work.submission for work in works}:
            stored[path] = f"{study_cells.prefix(study)}{path.name}"
            arena.storage.upload(stored[path], path)
        for release in {work.release.hash: work.release for work in works}.values():
            release_cache.publish(arena, release)
        cells = [
            StudyCell(
                key=work.key,
                storage_key=stored[work.submission],
                release_hash=work.release.hash,
                release_path=str(work.release.path),
                task=work.task,
                queue=self.queue,
                limits=asdict(self.limits),
            )
            for work in works
        ]
        with arena.write() as db:
            study_cells.hand_in(db, study, cells)
            known = workers.list_workers(db, now=utc_now())
        if not any(worker.alive and self.queue in worker.queues for worker in known):
            self.say(f"No worker takes these cells yet. Start one: eegarena worker --queue {self.queue}")

    def _collect(self, study: str, waiting: dict[str, Work], done: Callable[[Work, Outcome], None]) -> None:
        while True:
            with self.arena.read() as db:
                cell = study_cells.next_finished(db, study)
            if cell is None:
                return
            if work := waiting.get(cell.key):
                work.log.write_text(cell.log, encoding="utf-8")
                done(work, self._outcome(cell))
                del waiting[cell.key]
            with self.arena.write() as db:
                study_cells.forget(db, cell.id)

    def _outcome(self, cell: StudyCell) -> Outcome:
        if cell.error_kind:
            return Outcome(error=RunFailure(FailureKind(cell.error_kind), cell.error_message or ""))
        try:
            with self.arena.storage.fetch(cell.predictions_key) as path, np.load(path) as arrays:
                return Outcome(predictions=dict(arrays), hashes=cell.hashes, seconds=cell.seconds)
        except FileNotFoundError:
            return Outcome(error=RunFailure(FailureKind.PLATFORM_FAULT, "The storage lost its predictions."))
