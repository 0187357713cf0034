"""The Celery worker. A process does one run at a time, and sweeps beside it."""

import logging
import threading
import warnings

from celery import signals
from celery.exceptions import SecurityWarning

from eegarena_core import sweeper
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.queue import RUN_TASK
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox

_SWEEP_SECONDS = 2

logger = logging.getLogger(__name__)


def work(arena: Arena) -> int:
    """Take runs until SIGINT or SIGTERM, which hand the current run back. Returns the exit code."""
    worker = Worker(arena, server_sandbox(arena.settings))

    def run(run_id: int) -> None:
        worker.run(run_id)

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
    celery = app.Worker(
        hostname=worker.name,
        pool="solo",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    sweeping = threading.Thread(target=_sweep, args=(arena, worker.stopping), name="sweeper")
    sweeping.start()
    try:
        celery.start()
        # Celery counts Ctrl-C as a failure.
        return 0 if worker.stopping.is_set() else int(celery.exitcode or 0)
    finally:
        worker.stopping.set()
        sweeping.join()


def _sweep(arena: Arena, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            sweeper.sweep(arena, now=utc_now())
        except Exception:
            logger.exception("The sweep failed, and will be tried again")
        stopping.wait(_SWEEP_SECONDS)
