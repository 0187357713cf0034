"""Do one run: claim it, evaluate it, and record how it ended."""

import logging
import os
import shutil
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._sandbox import Sandbox
from eegarena_core import runs, sweeper
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_worker.evaluating import evaluate_claim
from eegarena_worker.lease import Lease

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Worker:
    arena: Arena
    sandbox: Sandbox
    name: str = field(default_factory=lambda: f"{socket.gethostname()}:{os.getpid()}")
    stopping: threading.Event = field(default_factory=threading.Event)

    def run(self, run_id: int) -> None:
        with self.arena.write() as db:
            claim = runs.claim(db, self.arena.settings, run_id, worker=self.name, now=utc_now())
        if claim is None:
            return
        logger.info("Submission %s: %s run started", claim.submission_id, claim.stage)
        started = time.monotonic()
        with Lease(self.arena, claim) as lease:

            def interrupted() -> bool:
                return lease.lost.is_set() or self.stopping.is_set()

            outcome = self._attempt(claim, lease.log, interrupted)
            if claim.stage == "hidden":
                # The worker waits too: were it free sooner, the start of the next run would tell the time.
                end = started + padded(time.monotonic() - started, claim.timing_step)
                while (left := end - time.monotonic()) > 0 and not interrupted():
                    lease.lost.wait(min(left, 0.1))
        self._record(claim, outcome, lease.unsaved_log())

    def _attempt(
        self, claim: runs.Claim, log: Callable[[str], None], interrupted: Callable[[], bool]
    ) -> runs.Outcome:
        workspace = self.arena.workspaces / sweeper.workspace_name(claim.run_id, claim.attempt)
        try:
            workspace.mkdir()
            return evaluate_claim(self.arena, self.sandbox, claim, workspace, log, interrupted)
        except Exception as error:
            # `evaluate` returns the submission's failures, so whatever is raised is ours.
            if not isinstance(error, ArenaError | OSError):
                logger.exception("Submission %s met an unexpected error", claim.submission_id)
            return runs.Outcome(
                error=RunFailure(FailureKind.PLATFORM_FAULT, f"{type(error).__name__}: {error}")
            )
        finally:
            shutil.rmtree(workspace, ignore_errors=True)

    def _record(self, claim: runs.Claim, outcome: runs.Outcome, log: str) -> None:
        settings, recorded = self.arena.settings, False
        with self.arena.write() as db:
            runs.heartbeat(db, settings, claim, log=log, now=utc_now())
            if self.stopping.is_set():
                runs.hand_back(db, claim, now=utc_now())
            else:
                recorded = runs.finish(db, settings, claim, outcome, now=utc_now())
        if not recorded and outcome.predictions_key is not None:
            self.arena.storage.delete(outcome.predictions_key)
        ending = "was interrupted" if not recorded else "passed"
        if recorded and (error := outcome.error) is not None:
            # A submission's own message may hold hidden data, and stays in the database.
            ending = f"failed: {error if error.kind is FailureKind.PLATFORM_FAULT else error.kind}"
        logger.info("Submission %s: %s run %s", claim.submission_id, claim.stage, ending)


def padded(seconds: float, step: float) -> float:
    return (seconds // step + 1) * step
