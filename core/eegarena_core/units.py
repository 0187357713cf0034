"""A run that is spread over workers: each fold of each task is a unit, with a lease of its own.

The worker that first claims the run lists its units. The run then waits, until the end of its last unit
queues it again, to be scored. Callers hold the submission's lock.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import entries
from eegarena_core.entries import IN_FLIGHT, Run
from eegarena_core.queue import announce
from eegarena_core.views import View

# A task, and the index of one of its folds.
Key = tuple[str, int]


@dataclass(frozen=True)
class Ended:
    """A unit's predictions or its failure. One that was dropped with its task has neither."""

    predictions_key: str | None
    error: RunFailure | None
    hashes: Mapping[str, str]


class FoldProgressView(View):
    """In folds. Those of a task that has failed are done."""

    done: int
    total: int


def spread(db: Session, run: Run, keys: Sequence[Key], now: datetime) -> None:
    run.state, run.unit_count = "spread", (run.unit_count or 0) + len(keys)
    shared = ("submission_id", "release_id", "stage", "queue", "rerun", "queued_at")
    inherited = {name: getattr(run, name) for name in shared}
    added = [
        Run(**inherited, parent_id=run.id, task=task, fold=fold, state="queued", due_at=now)
        for task, fold in keys
    ]
    db.add_all(added)
    db.flush()
    # One message wakes one worker, which goes on until nothing is due. The others look every second.
    announce(db, added[0].id, run.queue)


def end(db: Session, unit: Run, error: RunFailure | None, now: datetime) -> bool:
    """End a unit, and if it failed, the rest of its task. Returns whether the run's last one has ended."""
    unit.state, unit.finished_at = "failed" if error else "passed", now
    unit.error_kind, unit.error_message = (error.kind.value, error.message) if error else (None, None)
    siblings = entries.units_of(db, entries.whole(db, unit))
    if error:
        entries.drop([each for each in siblings if each.task == unit.task], now)
    return not any(each.state in IN_FLIGHT for each in siblings)


def key_of(run: Run) -> Key | None:
    return None if run.task is None or run.fold is None else (run.task, run.fold)


def ended(db: Session, run: Run) -> dict[Key, Ended]:
    return {
        key: Ended(unit.predictions_key, _own_failure(unit), unit.hashes or {})
        for unit in entries.units_of(db, run)
        if (key := key_of(unit))
    }


def failures(db: Session, run: Run) -> dict[str, RunFailure]:
    """Why each missing task is."""
    return {task: unit.error for (task, _), unit in ended(db, run).items() if unit.error}


def progress(db: Session, run: Run) -> FoldProgressView | None:
    if run.unit_count is None or run.state not in entries.UNENDED:
        return None
    left = select(func.count()).where(Run.parent_id == run.id, Run.state.in_(IN_FLIGHT))
    return FoldProgressView(done=run.unit_count - db.scalars(left).one(), total=run.unit_count)


def title(key: Key) -> str:
    return f"{key[0]}, fold {key[1] + 1}"


def _own_failure(unit: Run) -> RunFailure | None:
    if unit.state != "failed" or unit.error_kind == FailureKind.CANCELLED.value:
        return None
    return RunFailure(FailureKind(str(unit.error_kind)), unit.error_message or "")
