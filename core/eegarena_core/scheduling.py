"""Which queued run goes next. Teams take turns, so that one team's flood holds another back by one run.

Each unit of a run that is spread counts as a run here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena_core.entries import Run, Submission


@dataclass(frozen=True, order=True)
class _Place:
    round: int
    since: datetime
    tie: int
    run_id: int
    # The end of the pause that follows a fault.
    not_before: datetime | None = None


def due_runs(db: Session, queues: Sequence[str], *, now: datetime) -> list[int]:
    """The runs that a worker on these queues may start now, the next one first."""
    places = sorted(place for queue in set(queues) for place in _places(db, queue))
    return [place.run_id for place in places if place.not_before is None or place.not_before <= now]


def queue_position(db: Session, run: Run) -> int:
    """1 is next."""
    # In a writing transaction, a worker may have taken it since it was read.
    return positions(db, run.queue).get(run.id, 1)


def positions(db: Session, queue: str) -> dict[int, int]:
    """Each queued run's place, by its id."""
    return {place.run_id: number for number, place in enumerate(sorted(_places(db, queue)), 1)}


def _places(db: Session, queue: str) -> list[_Place]:
    """Each round gives every team one run. A team goes to the back when it arrives, and when it is served."""
    waiting = select(Submission.team_id).join(Run).where(Run.state == "queued", Run.queue == queue)
    columns = (Run.id, Run.attempt, Run.queued_at, Run.due_at)
    places: list[_Place] = []
    teams: dict[int, list[tuple[int, datetime]]] = defaultdict(list)
    # By submission, so that a hidden run goes before its team's later trials.
    for team, run_id, attempt, queued_at, due_at in db.execute(
        waiting.add_columns(*columns).order_by(Submission.id, Run.id)
    ):
        if attempt > 0:
            # It has had its turn: it lost that through our fault, or has only to be scored.
            places.append(_Place(-1, queued_at, run_id, run_id, due_at))
        else:
            teams[team].append((run_id, queued_at))
    if teams:
        last_starts = (
            select(Submission.team_id, func.max(Run.started_at))
            .join(Run)
            .where(Run.queue == queue, Submission.team_id.in_(waiting.correlate(None)))
            # To list a run's units takes no turn.
            .where(Run.unit_count.is_(None))
            .group_by(Submission.team_id)
        )
        served = {team: start for team, start in db.execute(last_starts) if start is not None}
        for team, runs in teams.items():
            arrived = min(queued_at for _, queued_at in runs)
            since = max(arrived, served.get(team, arrived))
            places += (_Place(turn, since, runs[0][0], run_id) for turn, (run_id, _) in enumerate(runs))
    return places
