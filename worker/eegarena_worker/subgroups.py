"""Score the final entries by group of subjects, from their kept predictions."""

import logging
import math
from collections.abc import Callable
from typing import Any

from sqlalchemy import select

from eegarena._errors import ArenaError, stop_if
from eegarena._group_scores import OVERALL, Grouping
from eegarena._live_share import divide
from eegarena_core import locks, predictions, release_cache, subgroups
from eegarena_core.arena import Arena
from eegarena_core.competitions import Phase, TaskView
from eegarena_core.errors import UnavailableError
from eegarena_core.final_runs import FinalRun
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_worker.evaluating import weights_of

logger = logging.getLogger(__name__)


def score_groups_due(arena: Arena, interrupted: Callable[[], bool] = locks.never) -> None:
    with arena.read() as db:
        phases = list(db.scalars(select(Phase.id).where(Phase.queue.in_(arena.settings.queue_names))))
    trouble = None
    for key in phases:
        try:
            _score_phase(arena, key, interrupted)
        except (ArenaError, OSError) as error:  # A release that is away holds up no other phase.
            trouble = error
    if trouble and not interrupted():
        raise trouble


def _score_phase(arena: Arena, key: int, interrupted: Callable[[], bool]) -> None:
    with arena.read() as db:
        phase = db.get_one(Phase, key)
        registered = ReleaseView.model_validate(db.get_one(RegisteredRelease, phase.release_id))
        if not (due := subgroups.due(db, phase)):
            return
    weights = weights_of([TaskView.model_validate(task) for task in phase.tasks])
    with release_cache.borrowed(arena, registered, interrupted) as release:
        subjects = divide(release, list(weights), phase.live_share).final if phase.live_share else None
        grouping = Grouping(release, weights, subjects)
    for entry in due:
        stop_if(interrupted)
        with arena.read() as db:
            if subgroups.is_stored(db, phase, entry):
                continue
        scores, problem = {}, None
        try:
            scores = _score(arena, grouping, entry)
        except UnavailableError:
            raise
        except Exception as error:
            logger.warning("An entry could not be scored by group: %s", type(error).__name__)
            problem = str(error) if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
        with arena.write() as db:
            subgroups.store(db, phase, entry, scores, problem)


def _score(arena: Arena, grouping: Grouping, entry: FinalRun) -> dict[str, Any]:
    if entry.predictions_key is None:
        raise ArenaError("No predictions on this release are kept. Rerun the entry.")
    scores = grouping.score(predictions.load(arena.storage, entry.predictions_key))
    if not math.isclose(scores[OVERALL]["score"], entry.place.overall, abs_tol=1e-9):
        raise ArenaError("Its score was made under other weights than the phase has now. Rescore the entry.")
    return scores
