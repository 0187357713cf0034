"""Mend what a crash leaves behind. All of it is done again and again, by many; twice is harmless."""

import logging
import shutil
from contextlib import suppress
from datetime import datetime, timedelta

from sqlalchemy import select

from eegarena_core import locks, runs
from eegarena_core.arena import Arena
from eegarena_core.entries import Run, Submission

ABANDONED_UPLOAD = timedelta(hours=1)

logger = logging.getLogger(__name__)


def workspace_name(run_id: int, attempt: int) -> str:
    return f"{run_id}-{attempt}"


def take_back_expired(arena: Arena, *, now: datetime) -> None:
    expired = select(Run).where(Run.state == "running", Run.due_at <= now)
    with arena.read() as db:
        run_ids = [run.id for run in db.scalars(expired)]
    for run_id in run_ids:
        with arena.write() as db:
            submission = runs.lock(db, run_id)
            run = db.scalar(expired.where(Run.id == run_id))
            if submission is not None and run is not None:
                logger.warning("Run %s lost its worker, %s", run.id, run.worker)
                runs.fault(db, arena.settings, submission, run, f"The worker {run.worker} fell silent.", now)


def is_live(arena: Arena, owner: str) -> bool:
    """Whether a sandbox labelled SUBMISSION-RUN-ATTEMPT must stay. One that is not this server's must."""
    submission_id, _, attempt = owner.partition("-")
    with arena.read() as db:
        found = db.scalars(select(Run).join(Submission).where(Submission.public_id == submission_id)).all()
        held = {workspace_name(run.id, run.attempt) for run in found if run.state == "running"}
        return not found or attempt in held


def remove_leftovers(arena: Arena, *, now: datetime) -> None:
    """Those in this host's folder."""
    for upload in arena.incoming.iterdir():
        with suppress(FileNotFoundError):
            if upload.stat().st_mtime < (now - ABANDONED_UPLOAD).timestamp():
                upload.unlink()
    locks.remove_abandoned(arena.scratch, before=now.timestamp() - 10)
    # Listed before the query, so that the folder of a run claimed meanwhile is not among them.
    if not (folders := list(arena.workspaces.iterdir())):
        return
    with arena.read() as db:
        # A run that has just been cancelled keeps its folder until its lease ends: its sandbox may be there.
        leased = db.execute(select(Run.id, Run.attempt).where((Run.state == "running") | (Run.due_at > now)))
        in_use = {workspace_name(*row) for row in leased}
    for folder in folders:
        if folder.name not in in_use:
            shutil.rmtree(folder, ignore_errors=True)
