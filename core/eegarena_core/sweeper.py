"""Mend what a crash leaves behind. Every worker does this every few seconds; doing it twice is harmless."""

import logging
import shutil
from contextlib import suppress
from datetime import datetime, timedelta

from sqlalchemy import func, select

from eegarena_core import runs
from eegarena_core.arena import Arena
from eegarena_core.entries import Run

ABANDONED_UPLOAD = timedelta(hours=1)

logger = logging.getLogger(__name__)


def sweep(arena: Arena, *, now: datetime) -> None:
    _take_back_expired(arena, now)
    _send_lost(arena, now)
    _remove_leftovers(arena, now)


def workspace_name(run_id: int, attempt: int) -> str:
    return f"{run_id}-{attempt}"


def _take_back_expired(arena: Arena, now: datetime) -> None:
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


def _send_lost(arena: Arena, now: datetime) -> None:
    """Send again only when there are fewer messages than runs: a long queue must not grow."""
    with arena.read() as db:
        waiting = db.execute(
            select(Run.queue, func.count())
            .where(Run.state == "queued")
            .group_by(Run.queue)
            .having(func.min(Run.due_at) <= now)
        ).all()
    for queue, count in waiting:
        messages = arena.queue.length(queue)
        if messages is not None and messages < count:
            due = select(Run).where(Run.state == "queued", Run.queue == queue, Run.due_at <= now)
            with arena.write() as db:
                for run in db.scalars(due.order_by(Run.id).with_for_update(skip_locked=True)).all():
                    runs.send(db, run, now)


def _remove_leftovers(arena: Arena, now: datetime) -> None:
    for upload in arena.incoming.iterdir():
        with suppress(FileNotFoundError):
            if upload.stat().st_mtime < (now - ABANDONED_UPLOAD).timestamp():
                upload.unlink()
    # Listed before the query, so that the folder of a run claimed meanwhile is not among them.
    folders = list(arena.workspaces.iterdir())
    with arena.read() as db:
        # A run that has just been cancelled keeps its folder until its lease ends: its sandbox may be there.
        leased = db.execute(select(Run.id, Run.attempt).where((Run.state == "running") | (Run.due_at > now)))
        in_use = {workspace_name(*row) for row in leased}
    for folder in folders:
        if folder.name not in in_use:
            shutil.rmtree(folder, ignore_errors=True)
