"""Guards against overfitting a live board. They act when a score is stored, and not when it is viewed.

`Submission.overall` and `.scores` get what may be shown, and the exact figures are kept beside them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import ladder, replicates
from eegarena_core.competitions import Phase
from eegarena_core.entries import Submission
from eegarena_scoring import Resampled


class Figures(NamedTuple):
    """An entry's exact result on some subjects."""

    overall: float | None
    scores: Mapping[str, Any]
    replicates: Resampled | None


def rounded(value: float, step: float | None) -> float:
    # The second rounding drops the float error of the product: 0.3, not 0.30000000000000004.
    return value if step is None else round(round(value / step) * step, 4)


def record(db: Session, phase: Phase, entry: Submission, live: Figures, final: Figures | None) -> None:
    """Store a result. Under the Ladder the caller holds `ladder.lock`."""
    is_first = entry.live_overall is None
    # So that the entry's status and its score are written in one update.
    with db.no_autoflush:
        replicates.store(db, entry.id, live.replicates, final.replicates if final else None)
    if not phase.guarded:
        entry.overall, entry.scores = live.overall, dict(live.scores)
        return
    entry.live_overall, entry.live_scores = live.overall, dict(live.scores)
    if final is not None:
        entry.final_overall, entry.final_scores = final.overall, dict(final.scores)
    if not phase.ladder:
        _show(phase, entry, entry)
    elif is_first:
        _show(phase, entry, ladder.judge(db, phase, entry))
    else:
        rejudge(db, phase, entry.team_id)


def rejudge(db: Session, phase: Phase, team_id: int) -> None:
    """Climb a team's Ladder again, after a score of it has changed or been struck out."""
    if phase.ladder:
        for entry, shown in ladder.judge_all(db, phase, team_id):
            _show(phase, entry, shown)


def round_again(db: Session, phase: Phase) -> None:
    """After a change of `rounding`, under `phase_locks.lock_scored`. It needs no worker."""
    scored = select(Submission).filter_by(phase_id=phase.id, status="scored").order_by(Submission.id)
    found = {entry.id: entry for entry in db.scalars(scored)}
    for entry in found.values():
        if entry.live_overall is None:
            entry.live_overall, entry.live_scores = entry.overall, entry.scores
        if not phase.guarded:
            entry.overall, entry.scores = entry.live_overall, entry.live_scores
            entry.live_overall = entry.live_scores = None
    for entry in found.values() if phase.guarded else ():
        # An entry whose step has failed a rerun waits for the rescore that is under way.
        if shown := found.get(entry.held_by_id or entry.id):
            _show(phase, entry, shown)


def _show(phase: Phase, entry: Submission, shown: Submission) -> None:
    step = phase.rounding
    entry.held_by_id = None if shown is entry else shown.id
    entry.overall = None if shown.live_overall is None else rounded(shown.live_overall, step)
    entry.scores = {name: _told(result, step) for name, result in (shown.live_scores or {}).items()}


def _told(result: Mapping[str, Any], step: float | None) -> dict[str, Any]:
    """Metrics would undo the rounding: the score is their weighted mean, and each has a unit of its own."""
    told = {"score": rounded(result["score"], step), "metrics": {} if step else result["metrics"]}
    return told | {key: result[key] for key in ("protocol",) if key in result}
