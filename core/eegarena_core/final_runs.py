"""The entries of a phase's final ranking, each with the run behind its score."""

from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import rankings
from eegarena_core.competitions import Phase
from eegarena_core.entries import SCORING, Kind, Run, Submission
from eegarena_core.rankings import Place


class FinalRun(NamedTuple):
    rank: int
    place: Place
    predictions_key: str | None
    hashes: dict[str, str]
    kind: Kind


def of_phase(db: Session, phase: Phase) -> list[FinalRun]:
    """With exact figures. The caller decides who may look."""
    passed = (
        select(Run.submission_id, Run.predictions_key, Run.hashes, Submission.kind)
        .join(Submission, Submission.id == Run.submission_id)
        .where(Submission.phase_id == phase.id, Run.release_id == phase.release_id, SCORING)
        .order_by(Run.id)
    )
    latest = {key: (kept, hashes or {}, kind) for key, kept, hashes, kind in db.execute(passed)}
    return [
        FinalRun(rank, place, *latest.get(place.submission_id, (None, {}, "zip")))
        for rank, place in enumerate(rankings.decisive(db, phase), 1)
    ]
