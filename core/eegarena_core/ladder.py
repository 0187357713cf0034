"""The Ladder (Blum and Hardt, 2015): a team's new score is shown only if it clearly beats its best.

An entry that is shown is a step. A withdrawn step still counts, or withdrawing would buy a free look.
"""

import numpy as np
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from eegarena_core import rankings, replicates
from eegarena_core.competitions import Phase
from eegarena_core.database import IN_TURN
from eegarena_core.entries import OWN, SCORING, Run, Submission
from eegarena_core.teams import Team
from eegarena_scoring import Replicates


def climbs(gain: float, new: Replicates, best: Replicates) -> bool:
    """Whether a gain exceeds the standard error of the paired difference."""
    differences = new.values - best.values
    differences = differences[~np.isnan(differences)]
    return len(differences) > 1 and gain > float(differences.std(ddof=1))


def lock(db: Session, submission_id: int) -> None:
    """Makes a team's results take turns. As everywhere, the team is locked before its submission."""
    owner = select(Submission.team_id).join(Phase).where(Submission.id == submission_id, Phase.ladder)
    if (team_id := db.scalar(owner)) is not None:
        db.get_one(Team, team_id, with_for_update=IN_TURN)


def judge(db: Session, phase: Phase, entry: Submission) -> Submission:
    """The entry whose figures a new one shows: itself, or the team's highest step."""
    steps = _scored(phase, entry.team_id).where(OWN, Submission.disqualification.is_(None))
    others = db.scalars(steps.where(Submission.id != entry.id).order_by(Submission.id))
    return _higher(db, phase, entry, max(others, key=lambda step: _merit(phase, step), default=None))


def judge_all(db: Session, phase: Phase, team_id: int) -> list[tuple[Submission, Submission]]:
    """Each entry with the one that it shows, judged in the order in which they were first scored.

    Nothing while a rescore of the team is under way: old scores and new cannot be compared.
    """
    first = select(func.min(Run.finished_at)).where(Run.submission_id == Submission.id, SCORING)
    found = db.scalars(_scored(phase, team_id).order_by(first.scalar_subquery(), Submission.id)).all()
    if any(entry.rescore_asked_at for entry in found):
        return []
    best, judged = None, []
    for entry in found:
        judged.append((entry, shown := _higher(db, phase, entry, best)))
        if entry.disqualification is None:
            best = shown
    return judged


def _scored(phase: Phase, team_id: int) -> Select[Submission]:
    return select(Submission).filter_by(phase_id=phase.id, team_id=team_id, status="scored")


def _merit(phase: Phase, entry: Submission) -> float:
    return (entry.live_overall or 0.0) * (1 if rankings.higher_is_better(phase) else -1)


def _higher(db: Session, phase: Phase, entry: Submission, best: Submission | None) -> Submission:
    if best is None:
        return entry
    pair = replicates.load(db, [entry.id, best.id], "live")
    gain = _merit(phase, entry) - _merit(phase, best)
    return entry if len(pair) == 2 and climbs(gain, pair[entry.id], pair[best.id]) else best
