"""Jobs that a worker takes when no submission waits: a study's cells, and replays.

One whose lease has run out is simply due again, so they need no sweeper.
"""

import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from sqlalchemy import ColumnElement, Select, select, update
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import names
from eegarena_core.database import Table
from eegarena_core.settings import Settings


class Leased(Table):
    __abstract__ = True

    id: Mapped[int] = mapped_column(primary_key=True)
    queue: Mapped[str]
    # Names one claim, so that the writes of a worker given up for dead are ignored.
    claim: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    leased_until: Mapped[datetime | None]
    finished: Mapped[bool] = mapped_column(default=False)
    error_kind: Mapped[str | None]
    error_message: Mapped[str | None]
    seconds: Mapped[float] = mapped_column(default=0.0)
    log: Mapped[str] = mapped_column(default="")


Job = TypeVar("Job", bound=Leased)


def due(kind: type[Job], queues: Sequence[str], now: datetime) -> Select[Job]:
    """The oldest that nobody holds."""
    free = kind.leased_until.is_(None) | (kind.leased_until <= now)
    return select(kind).where(~kind.finished, kind.queue.in_(queues), free).order_by(kind.id).limit(1)


def claim(db: Session, settings: Settings, kind: type[Job], *, now: datetime) -> Job | None:
    """Take one. One that keeps losing its worker fails."""
    oldest = due(kind, settings.queue_names, now).with_for_update(skip_locked=True)
    while (job := db.scalar(oldest)) is not None:
        job.claim, job.attempts = secrets.token_hex(8), job.attempts + 1
        job.leased_until = now + timedelta(seconds=settings.lease_seconds)
        if job.attempts <= settings.max_attempts:
            return job
        lost = RunFailure(FailureKind.PLATFORM_FAULT, f"It lost its worker {settings.max_attempts} times.")
        finish(db, job, error=lost)
    return None


def renew(db: Session, settings: Settings, job: Leased, *, now: datetime) -> bool:
    """Returns whether the claim still holds."""
    return _change(db, job, leased_until=now + timedelta(seconds=settings.lease_seconds))


def hand_back(db: Session, job: Leased) -> None:
    _change(db, job, claim=None, leased_until=None, attempts=job.attempts - 1)


def finish(db: Session, job: Leased, *, error: RunFailure | None, log: str = "", **columns: object) -> bool:
    """Returns False, and records nothing, if the claim no longer holds."""
    return _change(
        db,
        job,
        finished=True,
        error_kind=error and str(error.kind),
        error_message=error and names.storable(error.message),
        log=names.storable(log),
        **columns,
    )


def has_lapsed(db: Session, kind: type[Leased], among: ColumnElement[bool], owner: str) -> bool:
    """Whether there are such jobs, and none has the claim that ends this sandbox's label."""
    claims = db.scalars(select(kind.claim).where(among)).all()
    return bool(claims) and owner.rpartition("-")[2] not in claims


def _change(db: Session, job: Leased, **values: object) -> bool:
    kind = type(job)
    held = update(kind).filter_by(id=job.id, claim=job.claim, finished=False)
    return db.scalar(held.values(values).returning(kind.id)) is not None
