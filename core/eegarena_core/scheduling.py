"""Which queued run goes next. Teams take turns, so that one team's flood holds another back by one run.

Each unit of a run that is spread counts as a run here.
"""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Select, Subquery, bindparam, case, func, or_, select
from sqlalchemy.orm import Session

from eegarena_core.entries import Run, Submission

_WAITS = Run.state == "queued"
_ON_QUEUES = Run.queue.in_(bindparam("queues", expanding=True))
_OLDEST = select(func.min(Run.queued_at)).where(_WAITS, _ON_QUEUES)


def _places() -> Subquery:
    """Each round gives every team one run. A team goes to the back when it arrives, and when it is served.

    Every upload, claim and look at a queued entry asks for this, so the database works it out, and reads
    no run that began before the oldest one that waits.
    """
    # To list a run's units takes no turn.
    start = case((Run.unit_count.is_(None), Run.started_at))
    served = func.max(start).over(partition_by=(Run.queue, Submission.team_id)).label("served")
    columns = (Run.id, Run.submission_id, Run.state, Run.queue, Run.queued_at, Run.due_at, Submission.team_id)
    # One that was begun has had its turn: it lost that through our fault, or has only to be scored.
    run = (
        select(*columns, (Run.attempt > 0).label("begun"), served)
        .join_from(Run, Submission)
        .where(or_(_WAITS & _ON_QUEUES, (Run.started_at >= bindparam("oldest")) & _ON_QUEUES))
        .subquery()
    ).c
    # By submission, so that a hidden run goes before its team's later trials.
    team, order = (run.queue, run.team_id, run.begun), (run.submission_id, run.id)
    arrived = func.min(run.queued_at).over(partition_by=team, order_by=order, rows=(None, None))
    turn = (
        case((run.begun, 0), else_=func.row_number().over(partition_by=team, order_by=order)),
        case((run.begun, run.queued_at), (run.served > arrived, run.served), else_=arrived),
        case((run.begun, run.id), else_=func.first_value(run.id).over(partition_by=team, order_by=order)),
    )
    keys = [each.label(f"key_{at}") for at, each in enumerate(turn)]
    waiting = select(run.id, run.begun, run.due_at, *keys).where(run.state == "queued").subquery().c
    place = func.row_number().over(order_by=[*(waiting[key.name] for key in keys), waiting.id])
    return select(waiting.id, waiting.begun, waiting.due_at, place.label("place")).subquery()


_PLACE = _places().c
_ALL = select(_PLACE.id, _PLACE.place).order_by(_PLACE.place)
# A pause follows a fault.
_DUE = _ALL.where(~_PLACE.begun | (_PLACE.due_at <= bindparam("now")))
_OF_RUN = _ALL.where(_PLACE.id == bindparam("run"))


def due_runs(db: Session, queues: Sequence[str], *, now: datetime) -> list[int]:
    """The runs that a worker on these queues may start now, the next one first."""
    return list(_read(db, _DUE, queues, now=now))


def queue_position(db: Session, run: Run) -> int:
    """1 is next."""
    # In a writing transaction, a worker may have taken it since it was read.
    return _read(db, _OF_RUN, [run.queue], run=run.id).get(run.id, 1)


def positions(db: Session, queue: str) -> dict[int, int]:
    """Each queued run's place, by its id."""
    return _read(db, _ALL, [queue])


def _read(db: Session, query: Select[int, int], queues: Sequence[str], **values: object) -> dict[int, int]:
    values["queues"] = list(queues)
    if (oldest := db.scalar(_OLDEST, values)) is None:
        return {}
    return dict(db.execute(query, {**values, "oldest": oldest}).all())
