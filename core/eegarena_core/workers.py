"""The workers that have been heard from, for operators."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import names
from eegarena_core.database import Table
from eegarena_core.entries import Run, Submission
from eegarena_core.views import View

SILENCE = timedelta(seconds=30)
_REMEMBERED = timedelta(days=1)


class WorkerRecord(Table):
    __tablename__ = "workers"

    name: Mapped[str] = mapped_column(primary_key=True)
    queues: Mapped[str]
    sandbox: Mapped[str]
    gpus: Mapped[int]
    problem: Mapped[str | None]
    last_seen: Mapped[datetime]


class WorkerView(View):
    """`problem` says why it takes no runs. `run_id` and `submission` are those of its current run."""

    name: str
    queues: list[str]
    sandbox: str
    gpus: int
    last_seen: datetime
    alive: bool
    problem: str | None
    run_id: int | None
    submission: str | None


def heartbeat(
    db: Session,
    name: str,
    *,
    queues: Sequence[str],
    sandbox: str,
    gpus: int,
    problem: str | None = None,
    now: datetime,
) -> None:
    db.merge(
        WorkerRecord(
            name=name,
            queues=",".join(queues),
            sandbox=sandbox,
            gpus=gpus,
            problem=problem and names.storable(problem),
            last_seen=now,
        )
    )


def sign_off(db: Session, name: str) -> None:
    db.execute(delete(WorkerRecord).where(WorkerRecord.name == name))


def forget_dead(db: Session, *, now: datetime) -> None:
    db.execute(delete(WorkerRecord).where(WorkerRecord.last_seen < now - _REMEMBERED))


def list_workers(db: Session, *, now: datetime) -> list[WorkerView]:
    running = select(Run.worker, Run.id, Submission.public_id).join(Submission).where(Run.state == "running")
    current = {worker: (run_id, submission) for worker, run_id, submission in db.execute(running)}
    views = []
    for row in db.scalars(select(WorkerRecord).order_by(WorkerRecord.name)):
        run_id, submission = current.get(row.name, (None, None))
        views.append(
            WorkerView(
                name=row.name,
                queues=row.queues.split(","),
                sandbox=row.sandbox,
                gpus=row.gpus,
                last_seen=row.last_seen,
                alive=now - row.last_seen < SILENCE,
                problem=row.problem,
                run_id=run_id,
                submission=submission,
            )
        )
    return views
