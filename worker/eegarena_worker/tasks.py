"""The Celery worker. A process does one run at a time, and keeps house beside it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from celery import signals
from celery.apps.worker import install_worker_term_handler
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning

from eegarena_core import carrying, resumable_uploads
from eegarena_core.arena import Arena
from eegarena_core.chores import repeating
from eegarena_core.database import utc_now
from eegarena_core.queue import RUN_TASK
from eegarena_worker.housekeeping import keeping_house
from eegarena_worker.rescoring import rescore_due
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from eegarena_worker.subgroups import score_groups_due

_LOOK_SECONDS = 1
_ENTRY_SECONDS = 3
_GROUP_SECONDS = 10
_EXPIRY_SECONDS = 3600


def work(arena: Arena) -> int:
    """Take runs until SIGINT or SIGTERM, which hand the current run back. Returns the exit code."""
    worker = Worker(arena, server_sandbox(arena.settings))

    def run(_run_id: int) -> None:
        worker.work_off()

    app = arena.queue.app
    app.task(name=RUN_TASK, shared=False)(run)
    app.conf.update(
        # Together these keep a busy worker from holding a message that an idle one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    signals.worker_shutting_down.connect(lambda **_: worker.stopping.set(), weak=False)
    # With a receiver here, Celery leaves logging as the command set it up.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Messages are ids in JSON, and the sandbox gives up root by itself.
    warnings.simplefilter("ignore", SecurityWarning)
    # Its advice on a lost broker is about redelivery, which the database makes harmless.
    warnings.simplefilter("ignore", CPendingDeprecationWarning)
    celery = app.Worker(
        hostname=worker.name,
        queues=arena.settings.queue_names,
        pool="solo",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    # Celery's own handler, without the banner that it prints whenever `serve` or the demo stops.
    signals.worker_ready.connect(lambda **_: install_worker_term_handler(celery, verbose=False), weak=False)
    with keeping_house(worker), _tending_entries(worker), _looking(worker):
        celery.start()
        # Celery counts Ctrl-C as a failure.
        return 0 if worker.stopping.is_set() else int(celery.exitcode or 0)


@contextmanager
def _tending_entries(worker: Worker) -> Iterator[None]:
    arena = worker.arena

    def by_group() -> None:
        score_groups_due(arena, worker.stopping.is_set)

    def expire() -> None:
        resumable_uploads.remove_expired(arena, now=utc_now())

    with (
        repeating("carry-over", lambda: carrying.carry_due(arena, now=utc_now()), seconds=_ENTRY_SECONDS),
        repeating("rescoring", lambda: rescore_due(arena, worker.stopping.is_set), seconds=_ENTRY_SECONDS),
        repeating("scoring by group", by_group, seconds=_GROUP_SECONDS),
        repeating("removal of old uploads", expire, seconds=_EXPIRY_SECONDS),
    ):
        yield


@contextmanager
def _looking(worker: Worker) -> Iterator[None]:
    """Find runs whose message was lost, or whose pause is over. So nothing depends on the broker."""
    with repeating("look at the queue", worker.work_off, seconds=_LOOK_SECONDS):
        try:
            yield
        finally:
            worker.stop()
