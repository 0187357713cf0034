"""Which queued run goes next."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena_core.entries import Run


def queue_position(db: Session, run: Run) -> int:
    """1 is next."""
    ahead = select(func.count()).where(Run.state == "queued", Run.queue == run.queue, Run.id < run.id)
    return db.scalars(ahead).one() + 1
