"""Each entry's scores under the phase's draws of subjects. They are kept apart, so that no view holds them."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from sqlalchemy import ForeignKey, LargeBinary, Text, delete, exists, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core.database import Table
from eegarena_core.entries import Submission
from eegarena_scoring import Replicates, Resampled

# "live" is behind `Submission.overall`: all subjects, or the live share. "rest" is the other subjects.
Part = Literal["live", "rest"]

_OVERALL = ""
_FORMAT = "<f8"
_BATCH = 5000


class StoredReplicates(Table):
    __tablename__ = "replicates"

    submission_id: Mapped[int] = mapped_column(ForeignKey("submissions.id"), primary_key=True)
    part: Mapped[Part] = mapped_column(Text, primary_key=True)
    task: Mapped[str] = mapped_column(primary_key=True)
    subjects: Mapped[int]
    draws: Mapped[str]
    # Tells whether a board has changed, without reading the scores.
    digest: Mapped[str]
    scores: Mapped[bytes] = mapped_column(LargeBinary)


LACKING = (Submission.status == "scored") & ~exists().where(StoredReplicates.submission_id == Submission.id)


def store(db: Session, submission_id: int, live: Resampled | None, rest: Resampled | None = None) -> None:
    """Replace all that the entry has. Call it in the transaction that writes its scores."""
    db.execute(delete(StoredReplicates).filter_by(submission_id=submission_id))
    for part, resampled in (("live", live), ("rest", rest)):
        for task, each in ({_OVERALL: resampled.overall, **resampled.tasks} if resampled else {}).items():
            scores = each.values.astype(_FORMAT).tobytes()
            digest = hashlib.sha256(f"{each.draws} {each.subjects} ".encode() + scores).hexdigest()[:16]
            place = {"submission_id": submission_id, "part": part, "task": task}
            db.add(
                StoredReplicates(
                    **place, subjects=each.subjects, draws=each.draws, digest=digest, scores=scores
                )
            )


def load(
    db: Session, submissions: Sequence[int], part: Part, task: str | None = None
) -> dict[int, Replicates]:
    """By submission, of a task or of the overall score. Those that have none are left out."""
    kept = StoredReplicates
    return {
        key: Replicates(values=np.frombuffer(scores, _FORMAT), subjects=subjects, draws=draws)
        for key, scores, subjects, draws in _rows(
            db, submissions, part, task, kept.scores, kept.subjects, kept.draws
        )
    }


def digests(db: Session, submissions: Sequence[int], part: Part, task: str | None = None) -> dict[int, str]:
    return dict(_rows(db, submissions, part, task, StoredReplicates.digest))


def _rows(
    db: Session, submissions: Sequence[int], part: Part, task: str | None, *columns: Any
) -> Iterator[Any]:
    kept = StoredReplicates
    query = select(kept.submission_id, *columns).filter_by(part=part, task=task or _OVERALL)
    for start in range(0, len(submissions), _BATCH):
        yield from db.execute(query.where(kept.submission_id.in_(submissions[start : start + _BATCH])))
