"""A competition's entries, queue and workers as its organisers see them: with nothing withheld."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session, joinedload, selectinload

from eegarena_core import (
    audit,
    competitions,
    interventions,
    names,
    organisers,
    oversight,
    scheduling,
    units,
    workers,
)
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.competitions import Phase
from eegarena_core.database import utc_now
from eegarena_core.downloads import Download, attachment
from eegarena_core.entries import IN_FLIGHT, UNENDED, Kind, Run, Status, Submission
from eegarena_core.oversight import LoggedRun
from eegarena_core.submissions import require_page
from eegarena_core.teams import Team
from eegarena_core.views import View
from eegarena_core.workers import WorkerView

Filter = Literal["queued", "running", "scored", "failed", "withdrawn", "disqualified"]

_SHOWN_OF_QUEUE = 50
_LOADED = (
    joinedload(Submission.phase).joinedload(Phase.release),
    joinedload(Submission.team),
    joinedload(Submission.user),
    selectinload(Submission.runs),
)


class ManagedEntry(View):
    id: str
    phase: str
    frozen: bool
    team: str
    submitted_by: str
    submitted_at: datetime
    kind: Kind
    filename: str
    pretrained_on: str | None
    size: int
    status: Status
    in_flight: bool
    error_kind: str | None
    overall: float | None
    simulated: bool
    uses_quota: bool
    chosen: bool
    withdrawn: bool
    carried: bool
    disqualification: str | None
    rescoring: bool
    rescore_problem: str | None


class ManagedEntryWithRuns(ManagedEntry):
    runs: list[LoggedRun]


class ManagedEntries(View):
    submissions: list[ManagedEntry]
    total: int


class QueuedRun(View):
    """`position` is None once it is running. `unit` names the task and fold, if the run is one of many."""

    submission: str
    team: str
    stage: str
    unit: str | None
    queue: str
    position: int | None
    since: datetime


class QueueView(View):
    runs: list[QueuedRun]
    total: int
    rescoring: int
    workers: list[WorkerView]


def list_entries(
    db: Session,
    user: UserView,
    competition: str,
    *,
    phase: str | None = None,
    status: Filter | None = None,
    team: str = "",
    limit: int = 100,
    offset: int = 0,
    now: datetime,
) -> ManagedEntries:
    """Newest first. `team` is any part of a team's name."""
    found = organisers.require(db, user, competition)
    require_page(limit, offset)
    phases = found.phases if phase is None else [competitions.find_phase(found, phase, now)]
    wanted: list[ColumnElement[bool]] = [Submission.phase_id.in_([each.id for each in phases])]
    if part := names.key(team):
        teams = db.execute(select(Team.id, Team.name).filter_by(competition_id=found.id))
        wanted.append(Submission.team_id.in_([key for key, name in teams if part in names.key(name)]))
    if status == "withdrawn":
        wanted.append(Submission.withdrawn.is_(True))
    elif status == "disqualified":
        wanted.append(Submission.disqualification.is_not(None))
    elif status is not None:
        wanted.append(Submission.status == status)
    page = select(Submission).where(*wanted).order_by(Submission.id.desc()).limit(limit).offset(offset)
    return ManagedEntries(
        submissions=[_view(row) for row in db.scalars(page.options(*_LOADED))],
        total=db.scalars(select(func.count()).where(*wanted)).one(),
    )


def get(db: Session, user: UserView, competition: str, submission_id: str) -> ManagedEntryWithRuns:
    key = interventions.find(db, user, competition, submission_id).id
    query = select(Submission).filter_by(id=key).options(*_LOADED)
    entry = _view(db.scalars(query.execution_options(populate_existing=True)).one())
    return ManagedEntryWithRuns(**entry.model_dump(), runs=oversight.runs_of(db, entry.id))


def queue(db: Session, user: UserView, competition: str, *, now: datetime) -> QueueView:
    """Queues and workers may be shared, but nothing of another competition's entries shows."""
    found = organisers.require(db, user, competition)
    ours = Submission.phase_id.in_([phase.id for phase in found.phases])
    query = select(Run, Submission.public_id, Team.name).select_from(Run).join(Submission).join(Team)
    rows = db.execute(query.where(ours, Run.state.in_(IN_FLIGHT))).all()
    queues = {phase.queue for phase in found.phases} | {run.queue for run, _, _ in rows}
    places = {key: place for name in queues for key, place in scheduling.positions(db, name).items()}
    waiting = [
        QueuedRun(
            submission=submission,
            team=team,
            stage=run.stage,
            unit=units.title(key) if (key := units.key_of(run)) else None,
            queue=run.queue,
            position=places.get(run.id),
            since=run.started_at or run.queued_at,
        )
        for run, submission, team in rows
    ]
    own_runs = {run.id for run, _, _ in rows}
    rescoring = select(func.count()).where(ours, Submission.rescore_asked_at.is_not(None))
    return QueueView(
        runs=sorted(waiting, key=lambda run: run.position or 0)[:_SHOWN_OF_QUEUE],
        total=len(waiting),
        rescoring=db.scalars(rescoring).one(),
        workers=[
            each if each.run_id in own_runs else each.model_copy(update={"run_id": None, "submission": None})
            for each in workers.list_workers(db, now=now)
            if queues.intersection(each.queues)
        ],
    )


def download(
    arena: Arena, user: UserView, competition: str, submission_id: str
) -> tuple[dict[str, str], Iterator[bytes]]:
    """The reply's headers and the file's bytes. The name is ours: the uploader's may be anything."""
    with arena.write() as db:
        found = interventions.find(db, user, competition, submission_id)
        owner = db.get_one(Phase, found.phase_id).competition_id
        audit.record(db, user, owner, "submission.download", found.public_id, now=utc_now())
    file = Download(found.storage_key, f"{found.public_id}.{found.storage_key.rpartition('.')[2]}")
    return attachment(file.filename) | {"Content-Length": str(found.size)}, file.pieces(arena.storage)


def _view(row: Submission) -> ManagedEntry:
    last = row.runs[-1]
    return ManagedEntry(
        id=row.public_id,
        phase=row.phase.name,
        frozen=row.phase.frozen_at is not None,
        team=row.team.name,
        submitted_by=row.user.username,
        submitted_at=row.submitted_at,
        kind=row.kind,
        filename=row.filename,
        pretrained_on=row.pretrained_on,
        size=row.size,
        status=row.status,
        in_flight=last.state in UNENDED,
        error_kind=last.error_kind,
        overall=row.exact_overall,
        simulated=row.phase.release.simulated,
        uses_quota=row.charged,
        chosen=row.chosen,
        withdrawn=row.withdrawn,
        carried=row.carried_from_id is not None,
        disqualification=row.disqualification,
        rescoring=row.rescore_asked_at is not None,
        rescore_problem=row.rescore_problem,
    )
