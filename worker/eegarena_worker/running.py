"""Do one run: claim it, evaluate it, and record how it ended."""

import logging
import os
import shutil
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._pipeline import evaluate
from eegarena._sandbox import Limits, Sandbox
from eegarena_core import predictions, releases, runs, sweeper
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.settings import Settings
from eegarena_scoring import TaskWeights
from eegarena_worker.lease import Lease
from eegarena_worker.sandboxes import open_sandbox

logger = logging.getLogger(__name__)


def server_sandbox(settings: Settings) -> Sandbox:
    sandbox = open_sandbox(settings.sandbox)
    for folder in sandbox.visible:
        if settings.dir.is_relative_to(folder.resolve()):
            raise ArenaError(f"Every submission can read {folder}. Choose a folder outside it with --dir.")
    return sandbox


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
            return self._evaluate(claim, workspace, log, interrupted)
        except Exception as error:
            # `evaluate` returns the submission's failures, so whatever is raised is ours.
            if not isinstance(error, ArenaError | OSError):
                logger.exception("Submission %s met an unexpected error", claim.submission_id)
            return runs.Outcome(
                error=RunFailure(FailureKind.PLATFORM_FAULT, f"{type(error).__name__}: {error}")
            )
        finally:
            shutil.rmtree(workspace, ignore_errors=True)

    def _evaluate(
        self, claim: runs.Claim, workspace: Path, log: Callable[[str], None], interrupted: Callable[[], bool]
    ) -> runs.Outcome:
        with self.arena.storage.fetch(claim.storage_key) as archive:
            evaluation = evaluate(
                archive,
                releases.open_release(claim.release),
                self.sandbox,
                limits=Limits(**claim.limits),
                weights={task.name: TaskWeights(task.weight, task.metric_weights) for task in claim.tasks},
                scored=claim.stage != "trial",
                archive_limits=self.arena.settings.archive_limits,
                log=log,
                cancelled=interrupted,
                workspace=workspace,
            )
        key = None
        if evaluation.overall is not None:
            key = predictions.keep(self.arena.storage, claim, evaluation.predictions, workspace)
        return runs.Outcome(
            error=evaluation.error,
            overall=evaluation.overall,
            scores=evaluation.to_json()["tasks"],
            hashes=evaluation.hashes,
            predictions_key=key,
        )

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
