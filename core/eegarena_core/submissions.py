"""Submissions as their team sees them. All that a sealed phase hides is hidden here, in `_view` and `log`."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session, joinedload, selectinload

from eegarena._errors import FailureKind
from eegarena_core import (
    board_uncertainty,
    competitions,
    entries,
    final_entries,
    logs,
    names,
    participation,
    scheduling,
    score_details,
    units,
)
from eegarena_core.accounts import UserView
from eegarena_core.board_uncertainty import Bounds
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import IN_FLIGHT, UNENDED, Kind, Run, Stage, Status, Submission
from eegarena_core.environments import EnvironmentsView
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError, PhaseClosedError
from eegarena_core.score_details import TaskScoreView
from eegarena_core.teams import Membership
from eegarena_core.units import FoldProgressView
from eegarena_core.views import View

LONGEST_PAGE = 500
LONGEST_NOTE = 500

_PLATFORM_FAULT = (
    "The server could not run this submission. It cost no quota: submit again, or tell the organisers."
)
_TEAMS = select(Membership.team_id).where(Membership.user_id == bindparam("user"))
_VISIBLE = (
    select(Submission)
    .where(Submission.team_id.in_(_TEAMS))
    .options(
        joinedload(Submission.phase).joinedload(Phase.release),
        joinedload(Submission.team),
        joinedload(Submission.user),
    )
)
_ONE = _VISIBLE.where(Submission.public_id == bindparam("id")).options(joinedload(Submission.runs))


class FailureView(View):
    """`message` is None for a hidden run."""

    kind: str
    message: str | None


class SubmissionView(View):
    id: str
    competition: str
    phase: str
    team: str
    submitted_by: str
    kind: Kind
    image: str | None
    filename: str
    note: str
    pretrained_on: str | None
    size: int
    sha256: str
    submitted_at: datetime
    sealed: bool
    simulated: bool
    status: Status
    stage: Stage
    done: bool
    queue_position: int | None
    progress: FoldProgressView | None
    started_at: datetime | None
    finished_at: datetime | None
    uses_quota: bool
    chosen: bool
    final: bool
    withdrawn: bool
    disqualification: str | None
    carried: bool
    frozen: bool
    overall: float | None
    tasks: dict[str, TaskScoreView]
    interval: Bounds | None
    interval_note: str | None
    task_intervals: dict[str, Bounds]
    # Each with the reason, which a hidden run keeps to itself.
    missing_tasks: dict[str, str | None]
    score_withheld: bool
    # Under the Ladder: the team's entry that this one did not clearly beat, and whose `overall` it shows.
    held_by: str | None
    error: FailureView | None
    hashes: dict[str, str]


class LogView(View):
    """Ask again from `next_offset` until `complete`. Offsets count characters."""

    text: str
    next_offset: int
    complete: bool


class Brought(View):
    """For a worker: a submission's image, if it is one, and what its competition allows."""

    image: str | None
    sha256: str
    allowed: EnvironmentsView


def brought(db: Session, submission_id: str) -> Brought:
    query = select(Submission, Competition).join(Submission.phase).join(Competition)
    submission, competition = db.execute(query.where(Submission.public_id == submission_id)).one()
    return Brought(image=submission.image, sha256=submission.sha256, allowed=competition.allowed)


def get(db: Session, user: UserView, submission_id: str, *, now: datetime) -> SubmissionView:
    return _views(db, [find(db, user, submission_id)], now)[0]


def list_submissions(
    db: Session,
    user: UserView,
    competition: str | None = None,
    phase: str | None = None,
    *,
    limit: int = 100,
    offset: int = 0,
    now: datetime,
) -> list[SubmissionView]:
    """Those of the user's teams, newest first; with neither competition nor phase, in all competitions."""
    require_page(limit, offset)
    query = _VISIBLE.options(selectinload(Submission.runs)).order_by(Submission.id.desc())
    if competition is not None or phase is not None:
        found = competitions.find(db, competition)
        phases = found.phases if phase is None else [competitions.find_phase(found, phase, now)]
        query = query.where(Submission.phase_id.in_([each.id for each in phases]))
    rows = db.scalars(query.limit(limit).offset(offset), {"user": user.id}).all()
    return _views(db, rows, now)


def require_page(limit: int, offset: int) -> None:
    if not (1 <= limit <= LONGEST_PAGE and 0 <= offset < 2**31):
        raise InvalidError(f"A page has a limit of 1 to {LONGEST_PAGE}, and an offset of 0 to {2**31 - 1}.")


def checked_note(note: str) -> str:
    return names.one_line(note, field="note", label="A note", longest=LONGEST_NOTE, required=False)


def log(db: Session, user: UserView, submission_id: str, *, offset: int = 0) -> LogView:
    """The log of the run on public data: in a sealed phase, the trial's."""
    if offset < 0:
        raise InvalidError(f"A log's offset is 0 or more, not {offset}.", field="offset")
    run = [run for run in _own_runs(find(db, user, submission_id)) if run.stage != "hidden"][-1]
    start = min(offset, run.log_length)
    stop = min(start + logs.PAGE, run.log_length)
    complete = run.state not in UNENDED and stop == run.log_length
    return LogView(text=logs.read(db, run, start, stop), next_offset=stop, complete=complete)


def cancel(db: Session, user: UserView, submission_id: str, *, now: datetime) -> SubmissionView:
    """The worker sees the change and stops the sandbox. Cancelling twice is the same as once."""
    locked = select(Submission.id).where(Submission.public_id == names.key(submission_id)).with_for_update()
    db.execute(locked)
    submission = find_to_change(db, user, submission_id)
    run = submission.runs[-1]
    if submission.status in IN_FLIGHT:
        require_before_deadline(submission.phase, now)
        entries.require_unfrozen(db, submission.phase_id)
        entries.fail(db, submission, run, FailureKind.CANCELLED, f"Cancelled by {user.username}.", now)
    elif submission.status == "scored" or run.error_kind != FailureKind.CANCELLED.value:
        raise ConflictError("This submission has already ended, so it cannot be cancelled.")
    return _views(db, [submission], now)[0]


def find(db: Session, user: UserView, submission_id: str) -> Submission:
    found = db.scalars(_ONE, {"user": user.id, "id": names.key(submission_id)})
    submission = found.unique().one_or_none()
    if submission is None:
        raise NotFoundError(f"Your team has no submission {submission_id[:40]!r}.")
    return submission


def find_to_change(db: Session, user: UserView, submission_id: str) -> Submission:
    submission = find(db, user, submission_id)
    participation.require_not_banned(db, user, db.get_one(Competition, submission.phase.competition_id))
    return submission


def require_before_deadline(phase: Phase, now: datetime) -> None:
    """After it the scores are public, and a team could pick its final entry by them."""
    if phase.ends_at is not None and now >= phase.ends_at:
        raise PhaseClosedError(
            f"The phase {phase.name} closed at {competitions.spell(phase.ends_at)}. "
            "An entry can be chosen, withdrawn or cancelled only until then."
        )


def _own_runs(submission: Submission) -> list[Run]:
    """Without the reruns that have not replaced its score."""
    return [run for run in submission.runs if submission.status != "scored" or run.state == "passed"]


def _views(db: Session, rows: Sequence[Submission], now: datetime) -> list[SubmissionView]:
    scored = (row for row in rows if row.status == "scored")
    groups = {(row.phase, row.team_id) for row in scored if row.team.disqualification is None}
    finals = {
        db.scalar(final_entries.of_phase(phase, team_id).with_only_columns(Submission.id))
        for phase, team_id in groups
    }
    return [_view(db, row, row.id in finals, now) for row in rows]


def _view(db: Session, submission: Submission, final: bool, now: datetime) -> SubmissionView:
    phase, run = submission.phase, _own_runs(submission)[-1]
    hidden = run.stage == "hidden"
    scored = submission.status == "scored"
    shown = scored and phase.shows_scores(now)
    step = db.get(Submission, submission.held_by_id) if submission.held_by_id else None
    bounds = board_uncertainty.of_entry(db, phase, submission, now)
    return SubmissionView(
        id=submission.public_id,
        competition=db.get_one(Competition, phase.competition_id).slug,
        phase=phase.name,
        team=submission.team.name,
        submitted_by=submission.user.username,
        kind=submission.kind,
        image=submission.image,
        filename=submission.filename,
        note=submission.note,
        pretrained_on=submission.pretrained_on,
        size=submission.size,
        sha256=submission.sha256,
        submitted_at=submission.submitted_at,
        sealed=phase.sealed,
        simulated=phase.release.simulated,
        status=submission.status,
        stage=run.stage,
        done=submission.status not in IN_FLIGHT,
        queue_position=scheduling.queue_position(db, run) if submission.status == "queued" else None,
        progress=None if hidden else units.progress(db, run),
        started_at=None if hidden else run.started_at,
        finished_at=None if hidden else run.finished_at,
        uses_quota=submission.charged,
        chosen=submission.chosen,
        final=final,
        withdrawn=submission.withdrawn,
        disqualification=submission.disqualification,
        carried=submission.carried_from_id is not None,
        frozen=phase.frozen_at is not None,
        overall=submission.overall if shown else None,
        tasks=score_details.views(submission.scores, detailed=not phase.sealed) if shown and not step else {},
        interval=bounds.get(None),
        interval_note=board_uncertainty.caution(db, phase, submission, now),
        task_intervals={task: each for task, each in bounds.items() if task and not step},
        missing_tasks=_missing(db, submission, run) if shown else {},
        score_withheld=scored and not shown,
        held_by=step.public_id if shown and step else None,
        error=_failure(run) if submission.status == "failed" else None,
        hashes={} if hidden else run.hashes or {},
    )


def _missing(db: Session, submission: Submission, run: Run) -> dict[str, str | None]:
    absent = [task["name"] for task in submission.phase.tasks if task["name"] not in submission.exact_scores]
    failures = units.failures(db, run) if absent and run.stage != "hidden" else {}
    return {name: str(failures[name]) if name in failures else None for name in absent}


def _failure(run: Run) -> FailureView:
    kind = str(run.error_kind)
    if kind == FailureKind.PLATFORM_FAULT.value:
        # The real message may name the server's files.
        return FailureView(kind=kind, message=_PLATFORM_FAULT)
    return FailureView(kind=kind, message=None if run.stage == "hidden" else run.error_message)
