"""A study's cells, waiting for a worker or to be collected. No route or page shows them."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, UniqueConstraint, delete, select, update
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import names
from eegarena_core.arena import Arena
from eegarena_core.database import Table
from eegarena_core.settings import Settings


class StudyCell(Table):
    __tablename__ = "study_cells"
    __table_args__ = (UniqueConstraint("study", "key"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    study: Mapped[str]
    key: Mapped[str]
    storage_key: Mapped[str]
    release_hash: Mapped[str]
    release_path: Mapped[str]
    task: Mapped[str]
    queue: Mapped[str]
    limits: Mapped[dict[str, Any]]
    # Names one claim, so that the writes of a worker given up for dead are ignored.
    claim: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    leased_until: Mapped[datetime | None]
    finished: Mapped[bool] = mapped_column(default=False)
    error_kind: Mapped[str | None]
    error_message: Mapped[str | None]
    hashes: Mapped[dict[str, Any]] = mapped_column(default=dict)
    seconds: Mapped[float] = mapped_column(default=0.0)
    log: Mapped[str] = mapped_column(default="")

    @property
    def predictions_key(self) -> str:
        return f"{prefix(self.study)}{self.claim}.npz"

    @property
    def owner(self) -> str:
        """The label of its sandboxes."""
        return f"study-{self.study}-{self.claim}"


def prefix(study: str) -> str:
    return f"studies/{study}/"


def hand_in(db: Session, study: str, cells: Sequence[StudyCell]) -> None:
    """Make these the study's cells. One that is there keeps its claim or its result."""
    wanted = {cell.key: cell for cell in cells}
    for row in db.scalars(select(StudyCell).filter_by(study=study)).all():
        cell = wanted.get(row.key)
        if cell is None or cell.release_hash != row.release_hash:
            db.delete(row)
        else:
            row.queue, row.limits = cell.queue, cell.limits
            del wanted[row.key]
    db.flush()
    for cell in wanted.values():
        cell.study = study
        db.add(cell)


def next_due(db: Session, queues: Sequence[str], *, now: datetime) -> StudyCell | None:
    return db.scalar(select(StudyCell).where(_due(queues, now)).order_by(StudyCell.id).limit(1))


def _due(queues: Sequence[str], now: datetime) -> ColumnElement[bool]:
    free = StudyCell.leased_until.is_(None) | (StudyCell.leased_until <= now)
    return ~StudyCell.finished & StudyCell.queue.in_(queues) & free


def claim(db: Session, settings: Settings, *, now: datetime) -> StudyCell | None:
    """Take the oldest cell that nobody holds. One that keeps losing its worker fails."""
    due = select(StudyCell).where(_due(settings.queue_names, now)).order_by(StudyCell.id).limit(1)
    while (cell := db.scalar(due.with_for_update(skip_locked=True))) is not None:
        cell.claim, cell.attempts = secrets.token_hex(8), cell.attempts + 1
        cell.leased_until = now + timedelta(seconds=settings.lease_seconds)
        if cell.attempts <= settings.max_attempts:
            return cell
        lost = RunFailure(FailureKind.PLATFORM_FAULT, f"It lost its worker {settings.max_attempts} times.")
        finish(db, cell, error=lost)
    return None


def renew(db: Session, settings: Settings, cell: StudyCell, *, now: datetime) -> bool:
    """Returns whether the claim still holds."""
    return _change(db, cell, leased_until=now + timedelta(seconds=settings.lease_seconds))


def hand_back(db: Session, cell: StudyCell) -> None:
    _change(db, cell, claim=None, leased_until=None, attempts=cell.attempts - 1)


def finish(
    db: Session,
    cell: StudyCell,
    *,
    error: RunFailure | None,
    hashes: Mapping[str, str] | None = None,
    seconds: float = 0,
    log: str = "",
) -> bool:
    return _change(
        db,
        cell,
        finished=True,
        error_kind=error and str(error.kind),
        error_message=error and names.storable(error.message),
        hashes=dict(hashes or {}),
        seconds=seconds,
        log=names.storable(log),
    )


def _change(db: Session, cell: StudyCell, **values: object) -> bool:
    held = update(StudyCell).filter_by(id=cell.id, claim=cell.claim, finished=False)
    return db.scalar(held.values(values).returning(StudyCell.id)) is not None


def next_finished(db: Session, study: str) -> StudyCell | None:
    return db.scalar(select(StudyCell).filter_by(study=study, finished=True).limit(1))


def forget(db: Session, cell_id: int) -> None:
    db.execute(delete(StudyCell).filter_by(id=cell_id))


def withdraw(arena: Arena, study: str) -> None:
    """Remove its cells and files. A worker that holds one notices when it next renews its lease."""
    with arena.write() as db:
        db.execute(delete(StudyCell).filter_by(study=study))
    for key in arena.storage.keys(prefix(study)):
        arena.storage.delete(key)


def is_abandoned(arena: Arena, owner: str) -> bool:
    """Whether a sandbox's label names one of this server's studies, and a claim that no longer holds."""
    if not owner.startswith("study-"):
        return False
    with arena.read() as db:
        cells = db.execute(select(StudyCell.claim).filter_by(study=owner.split("-")[1])).scalars().all()
    return bool(cells) and owner.rpartition("-")[2] not in cells
