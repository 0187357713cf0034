"""Do one leased job, when no submission waits: claim it, renew its lease, and record how it ended."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._sandbox import Sandbox
from eegarena_core import leases, locks
from eegarena_core.arena import Arena
from eegarena_core.chores import repeating
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError
from eegarena_core.leases import Job

_LOG_CHARACTERS = 1 << 20

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Bench:
    """What a job is given to work with."""

    arena: Arena
    sandbox: Sandbox
    scratch: Path
    log: Callable[[str], None]
    interrupted: Callable[[], bool]


Work = Callable[[Bench, Job], tuple[RunFailure | None, Mapping[str, object]]]
"""Returns the job's failure, if any, and more columns of its row."""


def run_next(
    arena: Arena,
    sandbox: Sandbox,
    kind: type[Job],
    work: Work[Job],
    stopping: threading.Event,
    is_fit: Callable[[], bool],
) -> bool:
    """Returns whether there was one. An outage is raised: the lease then ends, and the job runs again."""
    with arena.read() as db:
        due = db.scalar(leases.due(kind, arena.settings.queue_names, utc_now())) is not None
    if not (due and is_fit()):
        return False
    with arena.write() as db:
        job = leases.claim(db, arena.settings, kind, now=utc_now())
    if job is not None:
        logger.info("%s %s started", kind.__name__, job.id)
        _run(arena, sandbox, job, work, stopping)
        logger.info("%s %s ended", kind.__name__, job.id)
    return job is not None


def _run(arena: Arena, sandbox: Sandbox, job: Job, work: Work[Job], stopping: threading.Event) -> None:
    lost, log, started = threading.Event(), list[str](), time.monotonic()

    def renew() -> None:
        with arena.write() as db:
            if not leases.renew(db, arena.settings, job, now=utc_now()):
                lost.set()

    def interrupted() -> bool:
        return lost.is_set() or stopping.is_set()

    with (
        repeating("renewal of a job's lease", renew, seconds=arena.settings.lease_seconds / 4),
        locks.scratch_folder(arena.scratch) as scratch,
    ):
        try:
            failure, columns = work(Bench(arena, sandbox, scratch, log.append, interrupted), job)
        except UnavailableError:
            raise
        except RunFailure as error:
            failure, columns = error, {}
        except (ArenaError, OSError) as error:
            failure, columns = RunFailure(FailureKind.PLATFORM_FAULT, str(error)), {}
        except Exception as error:
            # Or the job would wait out its lease again and again, and be said to have lost its worker.
            logger.exception("%s %s met an unexpected error", type(job).__name__, job.id)
            failure, columns = RunFailure(FailureKind.PLATFORM_FAULT, f"{type(error).__name__}: {error}"), {}
    seconds, text = time.monotonic() - started, "".join(log)[-_LOG_CHARACTERS:]
    with arena.write() as db:
        if failure and interrupted():
            leases.hand_back(db, job)
        else:
            leases.finish(db, job, error=failure, log=text, seconds=seconds, **columns)
