"""Score entries again from their kept predictions, when an organiser has asked for it."""

import logging
import random
from collections.abc import Callable

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena._errors import ArenaError
from eegarena._units import Evaluation, named_protocols, score_predictions
from eegarena_core import entries, locks, names, predictions, release_cache
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition, Phase, TaskView
from eegarena_core.entries import Run, Submission
from eegarena_core.errors import UnavailableError
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_worker.evaluating import stored_scores, weights_of

logger = logging.getLogger(__name__)


def rescore_due(arena: Arena, interrupted: Callable[[], bool] = locks.never) -> None:
    asked = select(Submission.id).join(Phase).where(Submission.rescore_asked_at.is_not(None))
    with arena.read() as db:
        due = list(db.scalars(asked.where(Phase.queue.in_(arena.settings.queue_names))))
    # Two workers that do the same entry only waste time, and in random order they seldom do.
    random.shuffle(due)
    for key in due:
        if not interrupted():
            _rescore(arena, key, interrupted)


def _rescore(arena: Arena, key: int, interrupted: Callable[[], bool]) -> None:
    with arena.read() as db:
        submission = db.get_one(Submission, key)
        if (asked_at := submission.rescore_asked_at) is None:
            return
        phase = db.get_one(Phase, submission.phase_id)
        release = ReleaseView.model_validate(db.get_one(RegisteredRelease, phase.release_id))
        tasks = [TaskView.model_validate(task) for task in phase.tasks]
        kept, sealed = _kept(db, submission), phase.sealed
        may_lack = db.get_one(Competition, phase.competition_id).is_benchmark
    result, problem = None, None
    try:
        result = _score(arena, release, tasks, kept, interrupted, may_lack=may_lack)
    except UnavailableError:
        raise
    except Exception as error:
        if interrupted():
            return
        logger.warning("An entry could not be rescored: %s", type(error).__name__)
        problem = str(error) if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
    with arena.write() as db:
        submission = db.get_one(Submission, key, with_for_update=True)
        if submission.rescore_asked_at != asked_at or _kept(db, submission) != kept:
            return
        if entries.is_frozen(db, submission.phase_id):
            problem = "The phase was frozen first."
        elif result is not None:
            submission.overall, submission.scores = result.overall, stored_scores(result, sealed=sealed)
        submission.rescore_asked_at, submission.rescore_problem = None, problem and names.storable(problem)


def _kept(db: Session, submission: Submission) -> str | None:
    """The predictions behind its score, if they are for the phase's present release."""
    passed = select(Run).filter_by(submission_id=submission.id, parent_id=None, state="passed")
    run = db.scalar(passed.where(Run.stage != "trial").order_by(Run.id.desc()).limit(1))
    if run is None or submission.status != "scored":
        return None
    return (
        run.predictions_key if run.release_id == db.get_one(Phase, submission.phase_id).release_id else None
    )


def _score(
    arena: Arena,
    registered: ReleaseView,
    tasks: list[TaskView],
    kept: str | None,
    interrupted: Callable[[], bool],
    *,
    may_lack: bool,
) -> Evaluation:
    found = {} if kept is None else predictions.load(arena.storage, kept)
    absent = [task.name for task in tasks if task.name not in found]
    if absent and (not may_lack or len(absent) == len(tasks)):
        raise ArenaError(f"No predictions on this release are kept for {', '.join(absent)}. Rerun the entry.")
    weights = weights_of(tasks)
    with release_cache.borrowed(arena, registered, interrupted) as release:
        overall, scores = score_predictions(release, found, weights)
        return Evaluation(overall=overall, tasks=scores, protocols=named_protocols(release, weights))
