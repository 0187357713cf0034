"""Replays of scored entries. Only organisers ask for one or see it. It changes no score and no quota."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena._replay_findings import CHANGES as CHANGES
from eegarena._replay_findings import TOLERANCE, Cause, TaskReplay, Verdict
from eegarena_core import audit, competitions, entries, interventions, leases, organisers, rankings
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.competitions import Phase
from eegarena_core.entries import Run, Stage, Submission
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_core.teams import Team
from eegarena_core.views import View

TOP, MOST = 5, 100

State = Literal["queued", "running", "done"]


class Replay(leases.Leased):
    """An entry has at most one: asking again replaces it."""

    __tablename__ = "replays"

    submission_id: Mapped[int] = mapped_column(ForeignKey("submissions.id"), unique=True)
    # The run whose predictions were scored when it was asked for.
    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"))
    asked_at: Mapped[datetime]
    findings: Mapped[dict[str, Any] | None]


class ReplayView(View):
    """`verdict` is None until it is done. `outdated`: the entry has been rerun since it was asked for."""

    submission: str
    team: str
    phase: str
    state: State
    asked_at: datetime
    outdated: bool
    verdict: Verdict | None = None
    flags: list[Cause] = Field(default_factory=list)
    summary: str = ""
    tolerance: float = TOLERANCE
    tasks: list[TaskReplay] = Field(default_factory=list)
    hashes: dict[str, str] = Field(default_factory=dict)
    runtime_changed: bool
    error_message: str | None
    seconds: float


class ReplayWithLog(ReplayView):
    log: str


class ReplayList(View):
    """In the order of the final ranking; entries that are not in it come last."""

    phase: str
    replays: list[ReplayView]


@dataclass(frozen=True)
class Order:
    """All that a worker needs to do a replay. `owner` is the label of its sandboxes."""

    owner: str
    seed: str
    submission_id: str
    storage_key: str
    stage: Stage
    release: ReleaseView
    tasks: list[str]
    limits: Mapping[str, Any]
    predictions_key: str | None


def ask(db: Session, user: UserView, competition: str, submission_id: str, *, now: datetime) -> None:
    """One that is waiting or running goes on."""
    submission = interventions.find(db, user, competition, submission_id)
    if submission.status != "scored":
        raise ConflictError("This entry has no score, so there is nothing to replay. Rerun it instead.")
    _queue(db, user, submission.id, now, again=True)


def ask_for_candidates(
    db: Session, user: UserView, competition: str, phase: str | None, *, top: int = TOP, now: datetime
) -> None:
    """The `top` teams that can win a prize, and those with a special prize. A verdict that stands is kept."""
    found = competitions.find_phase(organisers.require(db, user, competition), phase, now)
    if not 1 <= top <= MOST:
        raise InvalidError(f"Replay from 1 to {MOST} of the top teams, not {top}.")
    standing = [place for place in rankings.decisive(db, found) if place.stands and not place.baseline]
    chosen = [place for place in standing if place.prize_eligible][:top]
    chosen += [place for place in standing if place.special_prize and place not in chosen]
    for place in chosen:
        _queue(db, user, place.submission_id, now, again=False)


def list_replays(
    db: Session, user: UserView, competition: str, phase: str | None, *, now: datetime
) -> ReplayList:
    found = competitions.find_phase(organisers.require(db, user, competition), phase, now)
    views = of_phase(db, found, now=now)
    ranked = [place.submission_id for place in rankings.decisive(db, found)] if views else []
    order = dict.fromkeys([*ranked, *views])
    return ReplayList(phase=found.name, replays=[views[each] for each in order if each in views])


def get(db: Session, user: UserView, competition: str, submission_id: str, *, now: datetime) -> ReplayWithLog:
    submission = interventions.find(db, user, competition, submission_id)
    if (replay := db.scalar(select(Replay).filter_by(submission_id=submission.id))) is None:
        raise NotFoundError(f"The submission {submission.public_id} has not been replayed.")
    return ReplayWithLog(**dict(_view(db, replay, now)), log=replay.log)


def of_phase(db: Session, phase: Phase, *, now: datetime) -> dict[int, ReplayView]:
    """By `Place.submission_id`. The caller decides who may look."""
    ours = select(Replay).join(Submission).where(Submission.phase_id == phase.id).order_by(Replay.id)
    return {replay.submission_id: _view(db, replay, now) for replay in db.scalars(ours).all()}


def order(db: Session, replay: Replay) -> Order:
    submission, run = db.get_one(Submission, replay.submission_id), db.get_one(Run, replay.run_id)
    phase = db.get_one(Phase, submission.phase_id)
    # A benchmark's entry may lack tasks.
    if not (tasks := [task["name"] for task in phase.tasks if task["name"] in submission.exact_scores]):
        raise ConflictError("The entry has lost its score since the replay was asked for.")
    return Order(
        owner=f"replay-{submission.public_id}-{replay.claim}",
        seed=str(replay.claim),
        submission_id=submission.public_id,
        storage_key=submission.storage_key,
        stage=run.stage,
        release=ReleaseView.model_validate(db.get_one(RegisteredRelease, run.release_id)),
        tasks=tasks,
        limits=phase.limits,
        predictions_key=run.predictions_key,
    )


def is_abandoned(arena: Arena, label: str) -> bool:
    """Whether a sandbox's label names one of this server's replays, and a claim that no longer holds."""
    if not label.startswith("replay-"):
        return False
    entry = select(Submission.id).filter_by(public_id=label.split("-")[1])
    with arena.read() as db:
        return leases.has_lapsed(db, Replay, Replay.submission_id.in_(entry), label)


def _queue(db: Session, user: UserView, submission_id: int, now: datetime, *, again: bool) -> None:
    # Locked, so that two who ask at once make one replay.
    submission = db.get_one(Submission, submission_id, with_for_update=True)
    if (run := entries.scoring_run(db, submission_id)) is None:
        raise ConflictError(f"The submission {submission.public_id} has no run that passed. Rerun it.")
    if (old := db.scalar(select(Replay).filter_by(submission_id=submission_id))) is not None:
        if old.run_id == run.id and not (old.finished and (again or old.error_kind)):
            return
        db.delete(old)
        db.flush()
    phase = db.get_one(Phase, submission.phase_id)
    db.add(Replay(submission_id=submission_id, run_id=run.id, queue=phase.queue, asked_at=now))
    audit.record(db, user, phase.competition_id, "submission.replay", submission.public_id, now=now)


def _view(db: Session, replay: Replay, now: datetime) -> ReplayView:
    submission, found = db.get_one(Submission, replay.submission_id), replay.findings or {}
    if replay.error_kind:
        found = {"verdict": "failed", "summary": f"It could not be replayed: {replay.error_kind}."}
    run = db.get_one(Run, replay.run_id)
    runtimes = {each["runtime"] for each in (found.get("hashes"), run.hashes) if each and "runtime" in each}
    is_held = replay.leased_until is not None and replay.leased_until > now
    return ReplayView(
        submission=submission.public_id,
        team=db.get_one(Team, submission.team_id).name,
        phase=db.get_one(Phase, submission.phase_id).name,
        state="done" if replay.finished else "running" if is_held else "queued",
        asked_at=replay.asked_at,
        outdated=run is not entries.scoring_run(db, submission.id),
        runtime_changed=len(runtimes) > 1,
        error_message=replay.error_message,
        seconds=replay.seconds,
        **found,
    )
