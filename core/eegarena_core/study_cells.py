"""A study's cells, waiting for a worker or to be collected. No route or page shows them."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import UniqueConstraint, delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import leases
from eegarena_core.arena import Arena

PREFIX = "studies/"


class StudyCell(leases.Leased):
    __tablename__ = "study_cells"
    __table_args__ = (UniqueConstraint("study", "key"),)

    study: Mapped[str]
    key: Mapped[str]
    storage_key: Mapped[str]
    release_hash: Mapped[str]
    release_path: Mapped[str]
    task: Mapped[str]
    limits: Mapped[dict[str, Any]]
    hashes: Mapped[dict[str, Any]] = mapped_column(default=dict)

    @property
    def predictions_key(self) -> str:
        return f"{prefix(self.study)}{self.claim}.npz"

    @property
    def owner(self) -> str:
        """The label of its sandboxes."""
        return f"study-{self.study}-{self.claim}"


def prefix(study: str) -> str:
    return f"{PREFIX}{study}/"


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
        return leases.has_lapsed(db, StudyCell, StudyCell.study == owner.split("-")[1], owner)
