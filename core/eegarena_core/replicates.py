"""Each entry's scores under the phase's draws of subjects, kept apart so that no view holds them."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ForeignKey, LargeBinary, Text, delete, exists, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import changes
from eegarena_core.database import Table
from eegarena_core.entries import Submission
from eegarena_core.rankings import Side
from eegarena_scoring import Replicates, Resampled

_OVERALL = ""
_FORMAT = "<f8"
_BATCH = 5000


class StoredReplicates(Table):
    __tablename__ = "replicates"

    submission_id: Mapped[int] = mapped_column(ForeignKey("submissions.id"), primary_key=True)
    part: Mapped[Side] = mapped_column(Text, primary_key=True)
    task: Mapped[str] = mapped_column(primary_key=True)
    subjects: Mapped[int]
    draws: Mapped[str]
    # Tells whether a board has changed, without reading the scores.
    digest: Mapped[str]
    scores: Mapped[bytes] = mapped_column(LargeBinary)
    low: Mapped[float | None]
    high: Mapped[float | None]


class Stored(NamedTuple):
    replicates: Replicates
    digest: str
    bounds: tuple[float, float] | None


LACKING = (Submission.status == "scored") & ~exists().where(StoredReplicates.submission_id == Submission.id)


def store(db: Session, submission_id: int, live: Resampled | None, final: Resampled | None = None) -> None:
    """Replace all that the entry has. Call it in the transaction that writes its scores."""
    changes.note(db, "result", db.get_one(Submission, submission_id).team_id)
    db.execute(delete(StoredReplicates).filter_by(submission_id=submission_id))
    for side, resampled in (("live", live), ("final", final)):
        for task, each in ({_OVERALL: resampled.overall, **resampled.tasks} if resampled else {}).items():
            db.add(StoredReplicates(**row(submission_id, side, task, each)))


def row(submission_id: int, side: str, task: str | None, each: Replicates) -> dict[str, object]:
    low, high = each.interval().bounds or (None, None)
    return {
        "submission_id": submission_id,
        "part": side,
        "task": task or _OVERALL,
        "low": low,
        "high": high,
        "subjects": each.subjects,
        "draws": each.draws,
        "digest": digest(each),
        "scores": each.values.astype(_FORMAT).tobytes(),
    }


def digest(each: Replicates) -> str:
    content = f"{each.draws} {each.subjects} ".encode() + each.values.astype(_FORMAT).tobytes()
    return hashlib.sha256(content).hexdigest()[:32]


def load(
    db: Session, submissions: Sequence[int], side: Side, task: str | None = None
) -> dict[int, Replicates]:
    """By submission, of a task or of the overall score. Those that have none are left out."""
    return {key: each.replicates for key, each in stored(db, submissions, side, task).items()}


def stored(db: Session, submissions: Sequence[int], side: Side, task: str | None) -> dict[int, Stored]:
    rows = _rows(db, submissions, side, task, "scores", "subjects", "draws", "digest", "low", "high")
    return {
        key: Stored(
            Replicates(values=np.frombuffer(scores, _FORMAT), subjects=subjects, draws=draws),
            mark,
            None if low is None else (low, high),
        )
        for key, scores, subjects, draws, mark, low, high in rows
    }


def bounds_of(
    db: Session, submissions: Sequence[int], side: Side, task: str
) -> dict[int, tuple[float, float]]:
    rows = _rows(db, submissions, side, task, "low", "high")
    return {key: (low, high) for key, low, high in rows if low is not None}


def bounds(db: Session, submission_id: int) -> dict[str | None, tuple[float, float]]:
    """On the live subjects: by task, and under None overall."""
    kept = StoredReplicates
    query = select(kept.task, kept.low, kept.high).filter_by(submission_id=submission_id, part="live")
    return {
        task or None: (low, high)
        for task, low, high in db.execute(query)
        if low is not None and high is not None
    }


def _rows(
    db: Session, submissions: Sequence[int], side: Side, task: str | None, *names: str
) -> Iterator[Any]:
    kept = StoredReplicates
    query = select(kept.submission_id, *(getattr(kept, name) for name in names))
    query = query.where(kept.part == side, kept.task == (task or _OVERALL))
    for start in range(0, len(submissions), _BATCH):
        yield from db.execute(query.where(kept.submission_id.in_(submissions[start : start + _BATCH])))
