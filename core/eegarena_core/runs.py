"""The life of a run: queued, claimed under a lease, and ended exactly once.

Whatever changes a run locks its submission first, so that a result, a cancel and the sweeper take turns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select, text, update
from sqlalchemy.orm import Session

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import entries, guards, ladder, logs, names, units
from eegarena_core.competitions import Competition, Phase, TaskView
from eegarena_core.entries import Run, Stage, Status, Submission
from eegarena_core.guards import Figures
from eegarena_core.queue import announce
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_core.settings import Settings
from eegarena_scoring import Resampled

_OUTAGE_PAUSE = timedelta(seconds=3)


@dataclass(frozen=True)
class Claim:
    """A worker's hold on a run, and all that it needs to do it."""

    run_id: int
    attempt: int
    submission_id: str
    stage: Stage
    storage_key: str
    release: ReleaseView
    tasks: list[TaskView]
    limits: Mapping[str, Any]
    timing_step: float
    # Whether a task that fails is only missing from the result.
    may_lack: bool
    # Set if the run is a unit.
    unit: units.Key | None
    # The units of a run that was spread, and is now to be scored.
    ended: Mapping[units.Key, units.Ended]
    live_share: float | None = None

    @property
    def title(self) -> str:
        return f"{self.stage} run" + (f" of {units.title(self.unit)}" if self.unit else "")


@dataclass(frozen=True)
class Outcome:
    error: RunFailure | None = None
    overall: float | None = None
    scores: Mapping[str, Any] = field(default_factory=dict)
    replicates: Resampled | None = None
    # With a live share, the three above are of that share, and this is of the other subjects.
    final: Figures | None = None
    hashes: Mapping[str, str] = field(default_factory=dict)
    predictions_key: str | None = None
    # Whether a unit's error leaves the other tasks to go on.
    only_its_task: bool = False
    # In place of a result: the units that the run must wait for.
    spread: Sequence[units.Key] = ()


def enqueue(
    db: Session, submission: Submission, phase: Phase, stage: Stage, now: datetime, *, rerun: bool = False
) -> None:
    run = Run(
        submission_id=submission.id,
        release_id=phase.trial_release_id if stage == "trial" else phase.release_id,
        stage=stage,
        state="queued",
        queue=phase.queue,
        queued_at=now,
        rerun=rerun,
    )
    _show(submission, "queued")
    db.add(run)
    send(db, run, now)


def send(db: Session, run: Run, now: datetime) -> None:
    run.due_at = now
    db.flush()
    announce(db, run.id, run.queue)


def claim(db: Session, settings: Settings, run_id: int, *, worker: str, now: datetime) -> Claim | None:
    """Take a queued run. Of all who ask, one gets it; a message delivered twice gets None."""
    submission = lock(db, run_id)
    run = db.scalar(
        update(Run)
        .where(Run.id == run_id, Run.state == "queued")
        .values(state="running", attempt=Run.attempt + 1, worker=worker)
        .values(due_at=now + timedelta(seconds=settings.lease_seconds))
        .returning(Run)
    )
    if submission is None or run is None:
        return None
    if run.unit_count is None:
        run.started_at = now
    _show(submission, "running")
    phase = db.get_one(Phase, submission.phase_id)
    return Claim(
        run_id=run.id,
        attempt=run.attempt,
        submission_id=submission.public_id,
        stage=run.stage,
        storage_key=submission.storage_key,
        release=ReleaseView.model_validate(db.get_one(RegisteredRelease, run.release_id)),
        tasks=[TaskView.model_validate(task) for task in phase.tasks],
        limits=phase.limits,
        timing_step=phase.timing_step,
        may_lack=db.get_one(Competition, phase.competition_id).is_benchmark,
        unit=units.key_of(run),
        ended=units.ended(db, run),
        live_share=phase.live_share,
    )


def is_held(db: Session, held: Claim) -> bool:
    """False once the run is cancelled, or has been taken from this worker."""
    run = db.get_one(Run, held.run_id)
    return run.state == "running" and run.attempt == held.attempt


def heartbeat(db: Session, settings: Settings, held: Claim, *, log: str = "", now: datetime) -> bool:
    """Renew the lease and add to the log. Returns whether the run is still this worker's."""
    if (found := _locked_if_held(db, held)) is None:
        return False
    _, run = found
    run.due_at = now + timedelta(seconds=settings.lease_seconds)
    logs.append(db, run, log)
    return True


def finish(db: Session, settings: Settings, held: Claim, outcome: Outcome, *, now: datetime) -> bool:
    """Record how an attempt ended. Returns False, and records nothing, if the run is no longer held."""
    _limit_idling(db)
    ladder.lock(db, db.scalars(select(Run.submission_id).filter_by(id=held.run_id)).one())
    if (found := _locked_if_held(db, held)) is None:
        return False
    submission, run = found
    run.hashes, run.predictions_key = dict(outcome.hashes), outcome.predictions_key
    error = outcome.error and RunFailure(outcome.error.kind, names.storable(outcome.error.message))
    if entries.is_frozen(db, submission.phase_id):
        entries.fail(db, submission, run, FailureKind.CANCELLED, "The phase was frozen first.", now)
    elif error and error.kind is FailureKind.PLATFORM_FAULT:
        fault(db, settings, submission, run, error.message, now)
    elif error and not outcome.only_its_task:
        entries.fail(db, submission, run, error.kind, error.message, now)
        if entries.whole(db, run).rerun:
            guards.rejudge(db, db.get_one(Phase, submission.phase_id), submission.team_id)
    elif held.unit:
        _end_unit(db, run, error, now)
    elif outcome.spread:
        units.spread(db, run, outcome.spread, now)
    else:
        _pass(db, submission, run, outcome, now)
    return True


def hand_back(db: Session, held: Claim, *, outage: str | None = None, now: datetime) -> None:
    """Give up a run because the worker is stopping, or for an outage. Neither uses up an attempt."""
    if (found := _locked_if_held(db, held)) is None:
        return
    submission, run = found
    if outage is None:
        _requeue(db, submission, run, "The worker was stopped.")
        send(db, run, now)
    else:
        _requeue(db, submission, run, "The server had an outage.")
        run.error_message, run.due_at = names.storable(outage), now + _OUTAGE_PAUSE


def fault(
    db: Session, settings: Settings, submission: Submission, run: Run, message: str, now: datetime
) -> None:
    """Our own failure: queue the run again, after a pause that grows."""
    run.faults += 1
    run.error_message = names.storable(message)
    if run.faults >= settings.max_attempts:
        entries.fail(db, submission, run, FailureKind.PLATFORM_FAULT, run.error_message, now)
    else:
        _requeue(db, submission, run, "The server had a fault.")
        run.due_at = now + timedelta(seconds=settings.retry_seconds * run.faults)


def lock(db: Session, run_id: int) -> Submission | None:
    _limit_idling(db)
    owner = select(Run.submission_id).where(Run.id == run_id).scalar_subquery()
    return db.scalar(select(Submission).where(Submission.id == owner).with_for_update())


def _limit_idling(db: Session) -> None:
    if db.get_bind().dialect.name == "postgresql":
        # A worker whose host freezes while it holds a lock must not keep its run from the others.
        db.execute(text("SET LOCAL idle_in_transaction_session_timeout = '15s'"))


def _locked_if_held(db: Session, held: Claim) -> tuple[Submission, Run] | None:
    submission = lock(db, held.run_id)
    run = db.get_one(Run, held.run_id)
    return (submission, run) if submission is not None and is_held(db, held) else None


def _end_unit(db: Session, unit: Run, error: RunFailure | None, now: datetime) -> None:
    if units.end(db, unit, error, now):
        parent = entries.whole(db, unit)
        parent.state = "queued"
        send(db, parent, now)


def _pass(db: Session, submission: Submission, run: Run, outcome: Outcome, now: datetime) -> None:
    run.state, run.finished_at = "passed", now
    entries.drop(entries.units_of(db, run), now)
    if run.stage == "trial":
        logs.append(db, run, "The trial passed. The run on the hidden release follows, and shows no log.\n")
        enqueue(db, submission, db.get_one(Phase, submission.phase_id), "hidden", now, rerun=run.rerun)
    else:
        phase = db.get_one(Phase, submission.phase_id)
        submission.status, submission.rescore_problem = "scored", None
        live = Figures(outcome.overall, outcome.scores, outcome.replicates)
        guards.record(db, phase, submission, live, outcome.final)


def _requeue(db: Session, submission: Submission, run: Run, reason: str) -> None:
    run.state = "queued"
    what = f"The run of {units.title(key)}," if (key := units.key_of(run)) else "This run"
    logs.append(db, run, f"\n{reason} {what} starts again, at no cost in quota.\n")
    # A hidden run that has begun stays "running" to its team: a return to the queue would tell the time.
    if run.stage != "hidden" and entries.whole(db, run).unit_count is None:
        _show(submission, "queued")


def _show(submission: Submission, status: Status) -> None:
    """An entry stays scored during a rerun, and so keeps its place on the boards."""
    if submission.status != "scored":
        submission.status = status
