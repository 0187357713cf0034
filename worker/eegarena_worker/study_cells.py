"""Run a study's cell, when no submission waits."""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from eegarena._errors import ArenaError, FailureKind, RunFailure
from eegarena._pipeline import Evaluation, evaluate
from eegarena._sandbox import Limits, Sandbox
from eegarena_core import locks, release_cache, study_cells
from eegarena_core.arena import Arena
from eegarena_core.chores import repeating
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError
from eegarena_core.releases import ReleaseView
from eegarena_core.study_cells import StudyCell
from eegarena_scoring import TaskWeights

_LOG_CHARACTERS = 1 << 20

logger = logging.getLogger(__name__)


def run_next_cell(
    arena: Arena, sandbox: Sandbox, stopping: threading.Event, is_fit: Callable[[], bool]
) -> bool:
    """Returns whether there was one. An outage is raised: the lease then ends, and the cell runs again."""
    with arena.read() as db:
        due = study_cells.next_due(db, arena.settings.queue_names, now=utc_now()) is not None
    if not (due and is_fit()):
        return False
    with arena.write() as db:
        cell = study_cells.claim(db, arena.settings, now=utc_now())
    if cell is not None:
        _run(arena, sandbox.labelled(cell.owner), cell, stopping)
    return cell is not None


def _run(arena: Arena, sandbox: Sandbox, cell: StudyCell, stopping: threading.Event) -> None:
    lost, log, started = threading.Event(), list[str](), time.monotonic()

    def renew() -> None:
        with arena.write() as db:
            if not study_cells.renew(db, arena.settings, cell, now=utc_now()):
                lost.set()

    def interrupted() -> bool:
        return lost.is_set() or stopping.is_set()

    logger.info("Study %s: cell %s started", cell.study, cell.key)
    with (
        repeating("renewal of a cell's lease", renew, seconds=arena.settings.lease_seconds / 4),
        locks.scratch_folder(arena.scratch) as scratch,
    ):
        try:
            evaluation = _predict(arena, sandbox, cell, scratch, log.append, interrupted)
        except UnavailableError:
            raise
        except (ArenaError, OSError) as error:
            evaluation = Evaluation(error=RunFailure(FailureKind.PLATFORM_FAULT, str(error)))
    seconds, text = time.monotonic() - started, "".join(log)[-_LOG_CHARACTERS:]
    with arena.write() as db:
        if evaluation.error and interrupted():
            study_cells.hand_back(db, cell)
        else:
            study_cells.finish(
                db, cell, error=evaluation.error, hashes=evaluation.hashes, seconds=seconds, log=text
            )
    logger.info("Study %s: cell %s ended", cell.study, cell.key)


def _predict(
    arena: Arena,
    sandbox: Sandbox,
    cell: StudyCell,
    scratch: Path,
    log: Callable[[str], None],
    interrupted: Callable[[], bool],
) -> Evaluation:
    named = ReleaseView(
        name=f"of the study cell {cell.key}",
        hash=cell.release_hash,
        path=cell.release_path,
        dataset="",
        simulated=False,
        sealed=False,
    )
    with (
        arena.storage.fetch(cell.storage_key) as archive,
        release_cache.borrowed(arena, named, interrupted) as release,
    ):
        evaluation = evaluate(
            archive,
            release,
            sandbox,
            limits=Limits(**cell.limits),
            weights={cell.task: TaskWeights(1.0)},
            scored=False,
            log=log,
            cancelled=interrupted,
            workspace=scratch,
        )
    if not evaluation.error:
        arrays: dict[str, Any] = dict(evaluation.predictions[cell.task])
        np.savez(scratch / "predictions.npz", **arrays)
        arena.storage.put(cell.predictions_key, scratch / "predictions.npz")
    return evaluation
