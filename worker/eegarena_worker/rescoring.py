"""Score entries again from their kept predictions: when an organiser asks, or to add their replicates."""

import logging
import math
import random
from collections.abc import Callable

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from eegarena._errors import ArenaError
from eegarena_core import entries, guards, ladder, locks, names, predictions, release_cache, replicates
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition, Phase, TaskView
from eegarena_core.entries import Run, Submission
from eegarena_core.errors import UnavailableError
from eegarena_core.guards import Figures
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_worker import scoring
from eegarena_worker.evaluating import weights_of

logger = logging.getLogger(__name__)

# It also marks an entry as tried, so that one which cannot have replicates is not tried for ever.
_NO_INTERVALS = "It has no intervals. "
_ASKED = Submission.rescore_asked_at.is_not(None)
_LACKING = (
    replicates.LACKING
    & ~func.coalesce(Submission.rescore_problem, "").startswith(_NO_INTERVALS)
    & Submission.runs.any(Run.predictions_key.is_not(None))
)
# So that an organiser's request never waits long behind them.
_BACKFILLS_A_TURN = 50

Result = tuple[Figures, Figures | None]


def rescore_due(arena: Arena, interrupted: Callable[[], bool] = locks.never) -> None:
    for key in [*_due(arena, _ASKED), *_due(arena, _LACKING & ~_ASKED)[:_BACKFILLS_A_TURN]]:
        if not interrupted():
            _rescore(arena, key, interrupted)


def _due(arena: Arena, condition: ColumnElement[bool]) -> list[int]:
    ours = select(Submission.id).join(Phase).where(Phase.queue.in_(arena.settings.queue_names))
    with arena.read() as db:
        due = list(db.scalars(ours.where(condition)))
    # Two workers that do the same entry only waste time, and in random order they seldom do.
    random.shuffle(due)
    return due


def _rescore(arena: Arena, key: int, interrupted: Callable[[], bool]) -> None:
    with arena.read() as db:
        if (submission := db.scalar(select(Submission).filter_by(id=key).where(_ASKED | _LACKING))) is None:
            return
        asked_at, kept = submission.rescore_asked_at, _kept(db, submission)
        work = _scorer(arena, db, db.get_one(Phase, submission.phase_id), interrupted)
    result, problem = None, None
    try:
        result = work(kept)
    except UnavailableError:
        raise
    except Exception as error:
        if interrupted():
            return
        logger.warning("An entry could not be rescored: %s", type(error).__name__)
        problem = str(error) if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
    with arena.write() as db:
        ladder.lock(db, key)
        submission = db.get_one(Submission, key, with_for_update=True)
        if submission.rescore_asked_at == asked_at and _kept(db, submission) == kept:
            (_replace if asked_at else _backfill)(db, submission, result, problem and names.storable(problem))


def _replace(db: Session, submission: Submission, result: Result | None, problem: str | None) -> None:
    submission.rescore_asked_at, submission.rescore_problem = None, problem
    phase = db.get_one(Phase, submission.phase_id)
    if entries.is_frozen(db, phase.id):
        submission.rescore_problem = "The phase was frozen first."
    elif result is not None:
        guards.record(db, phase, submission, *result)
    else:
        guards.rejudge(db, phase, submission.team_id)


def _backfill(db: Session, submission: Submission, result: Result | None, problem: str | None) -> None:
    """No score changes unasked, so this is safe in a frozen phase too."""
    if result is not None and _agrees(submission, result[0]):
        replicates.store(db, submission.id, *(side and side.replicates for side in result))
    elif db.scalar(select(Submission.id).filter_by(id=submission.id).where(replicates.LACKING)):
        why = problem or "Its predictions now give another score, as after a change of weights. Rescore it."
        submission.rescore_problem = _NO_INTERVALS + why


def _agrees(submission: Submission, live: Figures) -> bool:
    stored = submission.exact_scores
    if stored.keys() != live.scores.keys() or submission.exact_overall is None or live.overall is None:
        return False
    pairs = [(stored[name]["score"], result["score"]) for name, result in live.scores.items()]
    return all(
        math.isclose(*pair, abs_tol=1e-9) for pair in [(submission.exact_overall, live.overall), *pairs]
    )


def _kept(db: Session, submission: Submission) -> str | None:
    """The predictions behind its score, if they are for the phase's present release."""
    run = entries.scoring_run(db, submission.id)
    if run is None or submission.status != "scored":
        return None
    return (
        run.predictions_key if run.release_id == db.get_one(Phase, submission.phase_id).release_id else None
    )


def _scorer(
    arena: Arena, db: Session, phase: Phase, interrupted: Callable[[], bool]
) -> Callable[[str | None], Result]:
    """Reads the phase now, so that the slow part holds no transaction."""
    registered = ReleaseView.model_validate(db.get_one(RegisteredRelease, phase.release_id))
    weights = weights_of([TaskView.model_validate(task) for task in phase.tasks])
    may_lack = db.get_one(Competition, phase.competition_id).is_benchmark
    live_share, sealed = phase.live_share, phase.sealed

    def score(kept: str | None) -> Result:
        found = {} if kept is None else predictions.load(arena.storage, kept)
        absent = [name for name in weights if name not in found]
        if absent and (not may_lack or len(absent) == len(weights)):
            raise ArenaError(
                f"No predictions on this release are kept for {', '.join(absent)}. Rerun the entry."
            )
        with release_cache.borrowed(arena, registered, interrupted) as release:
            return scoring.score(release, found, weights, live_share=live_share, sealed=sealed)

    return score
