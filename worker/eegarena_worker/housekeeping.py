"""What a worker does beside its runs: say that it is alive, and clear up after those that are not."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from eegarena_core import orphans, replays, study_cells, sweeper, workers
from eegarena_core.chores import repeating
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError
from eegarena_worker.running import Worker

_PULSE_SECONDS = 2
_SWEEP_SECONDS = 3
_EXAMINE_SECONDS = 10
_COLLECT_SECONDS = 3600


@contextmanager
def keeping_house(worker: Worker) -> Iterator[None]:
    try:
        with (
            repeating("heartbeat", Pulse(worker), seconds=_PULSE_SECONDS),
            repeating("sweep", partial(sweep, worker), seconds=_SWEEP_SECONDS),
            repeating("check of the sandbox", partial(_watch, worker), seconds=_EXAMINE_SECONDS),
            repeating("collection of stored files", partial(_collect, worker), seconds=_COLLECT_SECONDS),
        ):
            yield
    finally:
        with suppress(UnavailableError), worker.arena.write() as db:
            workers.sign_off(db, worker.name)


class Pulse:
    """Records the worker's heartbeat, and takes back the runs of silent workers.

    While the database is away nobody can renew a lease. So only a worker that has reached it without a break
    for half a lease judges the others.
    """

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._steady_since: float | None = None
        self._last = 0.0

    def __call__(self) -> None:
        worker, arena = self._worker, self._worker.arena
        steady_since, self._steady_since = self._steady_since, None
        with arena.write() as db:
            workers.heartbeat(
                db,
                worker.name,
                queues=arena.settings.queue_names,
                sandbox=type(worker.sandbox).__name__.lower(),
                gpus=worker.sandbox.gpus,
                problem=worker.problem,
                now=utc_now(),
            )
        now, grace = time.monotonic(), arena.settings.lease_seconds / 2
        if steady_since is None or now - self._last > _PULSE_SECONDS + grace:
            steady_since = now
        if now - steady_since >= grace:
            sweeper.take_back_expired(arena, now=utc_now())
        self._steady_since, self._last = steady_since, now


def sweep(worker: Worker) -> None:
    def is_live(owner: str) -> bool:
        abandoned = any(jobs.is_abandoned(worker.arena, owner) for jobs in (study_cells, replays))
        return not abandoned and sweeper.is_live(worker.arena, owner)

    try:
        worker.sandbox.remove_abandoned(is_live)
    finally:
        sweeper.remove_leftovers(worker.arena, now=utc_now())


def _watch(worker: Worker) -> None:
    """So that operators learn of a dead engine before a contestant does."""
    try:
        worker.sandbox.ready()
    except Exception:
        worker.examine()


def _collect(worker: Worker) -> None:
    with worker.arena.write() as db:
        workers.forget_dead(db, now=utc_now())
    orphans.collect(worker.arena, now=utc_now())
