"""Take runs in their turn: claim one, evaluate it, and record how it ended."""

import logging
import os
import secrets
import shutil
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._sandbox import Sandbox
from eegarena_core import runs, scheduling, sweeper
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError
from eegarena_core.leases import Job
from eegarena_core.replays import Replay
from eegarena_core.storage import StorageError
from eegarena_core.study_cells import StudyCell
from eegarena_worker import idle_jobs
from eegarena_worker.evaluating import Attempt
from eegarena_worker.lease import Lease
from eegarena_worker.replaying import run_replay
from eegarena_worker.study_cells import run_cell

_LEAST_FREE_BYTES = 64 << 20
_RECORD_PAUSE_SECONDS = 0.5
_SETTLE_SECONDS = 2

logger = logging.getLogger(__name__)


class Worker:
    def __init__(self, arena: Arena, sandbox: Sandbox) -> None:
        self.arena, self.sandbox = arena, sandbox
        # A container that is started again has the same host name and process id.
        self.name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(2)}"
        self.stopping = threading.Event()
        self.problem: str | None = None
        self._busy = threading.Lock()

    def work_off(self) -> None:
        """Do runs until none is due, or this worker is unfit for them."""
        with self._busy, suppress(UnavailableError):
            while not self.stopping.is_set():
                if (claim := self._claim_next()) is not None:
                    self._do(claim)
                elif not (self._do_idle(Replay, run_replay) or self._do_idle(StudyCell, run_cell)):
                    return

    def run(self, run_id: int) -> None:
        """Do this run, out of turn, unless another worker has it."""
        if (claim := self._claim(run_id)) is not None:
            self._do(claim)

    def stop(self) -> None:
        """Returns once the current run has been handed back."""
        self.stopping.set()
        with self._busy:
            pass

    def examine(self) -> str | None:
        """What would fail any run now, if anything."""
        problem = None
        try:
            self.sandbox.ready()
            self.arena.storage.check()
            if shutil.disk_usage(self.arena.workspaces).free < _LEAST_FREE_BYTES:
                problem = f"The disk of {self.arena.workspaces} is full."
        except (ArenaError, OSError) as error:
            problem = _described(error)
        if problem is not None and self.problem is None:
            logger.warning("This worker takes no runs for now. %s", problem)
        elif problem is None and self.problem is not None:
            logger.info("This worker takes runs again")
        self.problem = problem
        return problem

    def _do_idle(self, kind: type[Job], work: idle_jobs.Work[Job]) -> bool:
        return idle_jobs.run_next(
            self.arena, self.sandbox, kind, work, self.stopping, lambda: not self.examine()
        )

    def _claim_next(self) -> runs.Claim | None:
        # Examined only when there is work, since a look at S3 costs money; and then the order is read afresh.
        if (self.problem is None and not self._due()) or self.examine() is not None:
            return None
        return next(filter(None, map(self._claim, self._due())), None)

    def _due(self) -> list[int]:
        with self.arena.read() as db:
            return scheduling.due_runs(db, self.arena.settings.queue_names, now=utc_now())

    def _claim(self, run_id: int) -> runs.Claim | None:
        with self.arena.write() as db:
            return runs.claim(db, self.arena.settings, run_id, worker=self.name, now=utc_now())

    def _do(self, claim: runs.Claim) -> None:
        logger.info("Submission %s: %s started", claim.submission_id, claim.title)
        started = time.monotonic()
        with Lease(self.arena, claim) as lease:

            def interrupted() -> bool:
                return lease.lost.is_set() or self.stopping.is_set()

            outcome, outage = self._attempt(claim, lease.log, interrupted)
            if outcome.error is not None and outage is None and not interrupted():
                outage = self._outage_behind(outcome.error)
            # To list or score units runs none of the entry's code.
            if claim.stage == "hidden" and not (outcome.spread or claim.ended):
                # The worker waits too: were it free sooner, the start of the next run would tell the time.
                end = started + padded(time.monotonic() - started, claim.timing_step)
                while (left := end - time.monotonic()) > 0 and not interrupted():
                    lease.lost.wait(min(left, 0.1))
        kept = None if outage is not None or self.stopping.is_set() else outcome
        recorded = self._record(claim, kept, outage, lease.unsaved_log())
        ending = "passed" if recorded else f"was interrupted. {outage or ''}".strip()
        if recorded and outcome.spread:
            ending = f"was spread over {len(outcome.spread)} folds"
        elif recorded and (error := outcome.error) is not None:
            # A submission's own message may hold hidden data, and stays in the database.
            ending = f"failed: {error if error.kind is FailureKind.PLATFORM_FAULT else error.kind}"
        logger.info("Submission %s: %s %s", claim.submission_id, claim.title, ending)

    def _attempt(
        self, claim: runs.Claim, log: Callable[[str], None], interrupted: Callable[[], bool]
    ) -> tuple[runs.Outcome, str | None]:
        """How it ended, and the outage that ended it, if one did."""
        workspace = self.arena.workspaces / sweeper.workspace_name(claim.run_id, claim.attempt)
        try:
            workspace.mkdir()
            return Attempt(self.arena, self.sandbox, claim, workspace, log, interrupted).make(), None
        except Exception as error:
            # The pipeline returns the submission's failures, so whatever is raised is ours.
            if not isinstance(error, ArenaError | OSError):
                logger.exception("Submission %s met an unexpected error", claim.submission_id)
            fault = RunFailure(FailureKind.PLATFORM_FAULT, _described(error))
            passing = isinstance(error, UnavailableError)
            return runs.Outcome(error=fault), fault.message if passing else None
        finally:
            shutil.rmtree(workspace, ignore_errors=True)

    def _outage_behind(self, error: RunFailure) -> str | None:
        """Asked of every failure: one that an outage caused can look like a crash, which would cost quota."""
        # An engine that is shutting down ends its containers first, and still answers for a moment.
        patience = _SETTLE_SECONDS if error.kind is FailureKind.PLATFORM_FAULT else 0
        deadline = time.monotonic() + patience
        while (problem := self.examine()) is None and time.monotonic() < deadline:
            time.sleep(0.1)
        return problem

    def _record(self, claim: runs.Claim, outcome: runs.Outcome | None, outage: str | None, log: str) -> bool:
        """Record the outcome or, given none, hand the run back. Waits for the database until told to stop.

        Predictions that go unrecorded are left for the collector: a commit that fails may have happened.
        """
        settings = self.arena.settings
        while True:
            try:
                with self.arena.write() as db:
                    runs.heartbeat(db, settings, claim, log=log, now=utc_now())
                    if outcome is not None:
                        return runs.finish(db, settings, claim, outcome, now=utc_now())
                    runs.hand_back(db, claim, outage=outage, now=utc_now())
                    return False
            except UnavailableError:
                if self.stopping.wait(_RECORD_PAUSE_SECONDS):
                    return False


def _described(error: Exception) -> str:
    return f"{type(error).__name__}: {error.cause if isinstance(error, StorageError) else error}"


def padded(seconds: float, step: float) -> float:
    return (seconds // step + 1) * step
