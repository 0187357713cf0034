"""Runs with nothing hidden, for operators. Nothing here may reach a contestant."""

from datetime import datetime
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, joinedload

from eegarena_core import entries, logs, names, units
from eegarena_core.competitions import Phase
from eegarena_core.entries import Run, Submission
from eegarena_core.errors import NotFoundError
from eegarena_core.reports import Report
from eegarena_core.views import View


class RunView(View):
    submission: str
    team: str
    phase: str
    stage: str
    state: str
    attempts: int
    worker: str | None
    queued_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    overall: float | None
    simulated: bool
    error_kind: str | None
    error_message: str | None
    hashes: dict[str, str]


class UnitView(View):
    """`fold` counts from 1."""

    task: str
    fold: int
    state: str
    attempts: int
    worker: str | None
    started_at: datetime | None
    finished_at: datetime | None
    error_kind: str | None
    error_message: str | None


class LoggedRun(RunView):
    log: str
    units: list[UnitView]


def latest_runs(db: Session, *, limit: int) -> list[RunView]:
    return [_view(*row) for row in db.execute(_runs().order_by(Run.id.desc()).limit(limit))]


def runs_of(db: Session, submission_id: str) -> list[LoggedRun]:
    rows = db.execute(_runs().where(Submission.public_id == names.key(submission_id)).order_by(Run.id)).all()
    if not rows:
        raise NotFoundError(f"There is no submission {submission_id!r}. List them with: eegarena admin runs")
    return [
        LoggedRun(
            **_view(run, submission).model_dump(),
            log=logs.read(db, run, 0, run.log_length),
            units=[
                UnitView(task=key[0], fold=key[1] + 1, **_course(unit))
                for unit in entries.units_of(db, run)
                if (key := units.key_of(unit))
            ],
        )
        for run, submission in rows
    ]


def recorded_keys(db: Session) -> set[str]:
    """The stored files that records refer to."""
    keys = {*db.scalars(select(Submission.storage_key)), *db.scalars(select(Run.predictions_key))}
    keys.update(db.scalars(select(Report.storage_key)))
    return {key for key in keys if key}


def _runs() -> Select[Run, Submission]:
    return (
        select(Run, Submission)
        .join(Submission, Submission.id == Run.submission_id)
        .where(Run.parent_id.is_(None))
        .options(joinedload(Submission.team), joinedload(Submission.phase).joinedload(Phase.release))
    )


def _view(run: Run, submission: Submission) -> RunView:
    return RunView(
        submission=submission.public_id,
        team=submission.team.name,
        phase=submission.phase.name,
        stage=run.stage,
        queued_at=run.queued_at,
        overall=None if run.stage == "trial" else submission.exact_overall,
        simulated=submission.phase.release.simulated,
        hashes=run.hashes or {},
        **_course(run),
    )


def _course(run: Run) -> dict[str, Any]:
    return {
        "state": "running" if run.state == "spread" else run.state,
        "attempts": run.attempt,
        "worker": run.worker,
        "started_at": run.started_at,
        "finished_at": run.finished_at,
        "error_kind": run.error_kind,
        "error_message": None if run.state == "passed" else run.error_message,
    }
