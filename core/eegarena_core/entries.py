"""The records of a submission and its runs. submissions.py decides what a contestant sees of them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import BigInteger, ForeignKey, Index, Text, select
from sqlalchemy.orm import Mapped, Session, mapped_column, relationship

from eegarena._errors import FailureKind
from eegarena_core.accounts import User
from eegarena_core.competitions import Phase
from eegarena_core.database import Table
from eegarena_core.errors import ConflictError
from eegarena_core.teams import Team

Kind = Literal["zip", "image"]
Status = Literal["queued", "running", "scored", "failed"]
# An unsealed phase has one public run. A sealed one has a trial on public data, then the hidden run.
Stage = Literal["public", "trial", "hidden"]
# A run is "spread" while it waits for its units.
RunState = Literal["queued", "running", "spread", "passed", "failed"]

IN_FLIGHT = ("queued", "running")
UNENDED = (*IN_FLIGHT, "spread")


class Submission(Table):
    __tablename__ = "submissions"
    __table_args__ = (Index(None, "team_id", "phase_id"), Index(None, "phase_id", "status", "team_id"))

    # The order of arrival, which breaks ties. Outside the database a submission goes by `public_id`.
    id: Mapped[int] = mapped_column(primary_key=True)
    public_id: Mapped[str] = mapped_column(unique=True)
    phase_id: Mapped[int] = mapped_column(ForeignKey("phases.id"))
    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"))
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    kind: Mapped[Kind] = mapped_column(Text, default="zip")
    # An uploaded image's id, or REGISTRY/NAME@DIGEST. The latter is also all that its stored file holds.
    image: Mapped[str | None]
    filename: Mapped[str]
    note: Mapped[str]
    # The team's own word, shown on the boards. None where it has said nothing.
    pretrained_on: Mapped[str | None]
    storage_key: Mapped[str]
    sha256: Mapped[str]
    size: Mapped[int] = mapped_column(BigInteger)
    submitted_at: Mapped[datetime]
    status: Mapped[Status] = mapped_column(Text)
    charged: Mapped[bool]
    # The team's choice for the final ranking: at most one a team and phase.
    chosen: Mapped[bool] = mapped_column(default=False)
    withdrawn: Mapped[bool] = mapped_column(default=False)
    # The organisers' reason.
    disqualification: Mapped[str | None]
    carried_from_id: Mapped[int | None] = mapped_column(ForeignKey("submissions.id"), unique=True)
    # What its team and the live board are shown, so that no view can forget a guard. See guards.py.
    overall: Mapped[float | None]
    scores: Mapped[dict[str, Any] | None]
    # Only in a guarded phase: its own exact figures, on the live subjects.
    live_overall: Mapped[float | None]
    live_scores: Mapped[dict[str, Any] | None]
    # Only with a live share: those on the other subjects.
    final_overall: Mapped[float | None]
    final_scores: Mapped[dict[str, Any] | None]
    # Under the Ladder, the entry whose figures it shows. No foreign key: copies insert in the order of id.
    held_by_id: Mapped[int | None]
    rescore_asked_at: Mapped[datetime | None] = mapped_column(index=True)
    rescore_problem: Mapped[str | None]

    phase: Mapped[Phase] = relationship(lazy="raise")
    team: Mapped[Team] = relationship(lazy="raise")
    user: Mapped[User] = relationship(lazy="raise")
    runs: Mapped[list["Run"]] = relationship(
        lazy="raise",
        order_by="Run.id",
        primaryjoin="(Run.submission_id == Submission.id) & Run.parent_id.is_(None)",
        viewonly=True,
    )

    @property
    def exact_overall(self) -> float | None:
        """For organisers: on the live subjects, before the Ladder and rounding."""
        return self.overall if self.live_overall is None else self.live_overall

    @property
    def exact_scores(self) -> dict[str, Any]:
        """Its own tasks, likewise. Under the Ladder, `scores` may be another entry's."""
        return self.live_scores or self.scores or {}


# Those that can rank, if their team can.
VALID = (Submission.status == "scored") & ~Submission.withdrawn & Submission.disqualification.is_(None)
# Those that show their own figures: all but the ones that the Ladder holds.
OWN = Submission.held_by_id.is_(None)


class Run(Table):
    __tablename__ = "runs"
    __table_args__ = (Index(None, "state", "queue"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    submission_id: Mapped[int] = mapped_column(ForeignKey("submissions.id"), index=True)
    release_id: Mapped[int] = mapped_column(ForeignKey("releases.id"))
    stage: Mapped[Stage] = mapped_column(Text)
    state: Mapped[RunState] = mapped_column(Text)
    queue: Mapped[str]
    # An organiser's. It changes no quota, and a score stands while it runs.
    rerun: Mapped[bool] = mapped_column(default=False)
    # Counts claims. A worker's writes name its attempt, so those of a worker given up for dead are ignored.
    attempt: Mapped[int] = mapped_column(default=0)
    faults: Mapped[int] = mapped_column(default=0)
    worker: Mapped[str | None]
    queued_at: Mapped[datetime]
    # When the sweeper steps in: a running run's lease ends, or a queued one may be sent again.
    due_at: Mapped[datetime] = mapped_column(index=True)
    started_at: Mapped[datetime | None] = mapped_column(index=True)
    finished_at: Mapped[datetime | None]
    error_kind: Mapped[str | None]
    error_message: Mapped[str | None]
    hashes: Mapped[dict[str, Any] | None]
    predictions_key: Mapped[str | None]
    # A unit writes to its parent's log, and this is where it last stopped.
    log_length: Mapped[int] = mapped_column(BigInteger, default=0)
    # Set on a unit: one fold of one task of its parent, queued and leased as any run is.
    parent_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id"), index=True)
    task: Mapped[str | None]
    fold: Mapped[int | None]
    # Set on a parent.
    unit_count: Mapped[int | None]


# Those that gave their entry a score. The latest is behind the one that it has.
SCORING = Run.parent_id.is_(None) & (Run.state == "passed") & (Run.stage != "trial")


def scoring_run(db: Session, submission_id: int) -> Run | None:
    passed = select(Run).where(Run.submission_id == submission_id, SCORING)
    return db.scalar(passed.order_by(Run.id.desc()).limit(1))


def whole(db: Session, run: Run) -> Run:
    """A unit's parent, or else the run itself."""
    return run if run.parent_id is None else db.get_one(Run, run.parent_id)


def units_of(db: Session, run: Run) -> Sequence[Run]:
    if run.unit_count is None:
        return []
    return db.scalars(select(Run).filter_by(parent_id=run.id).order_by(Run.id)).all()


def drop(units: Sequence[Run], now: datetime) -> None:
    """Stop those that have not ended, and leave the predictions of all to the collector of stored files."""
    for unit in units:
        unit.predictions_key = None
        if unit.state in IN_FLIGHT:
            unit.state, unit.finished_at = "failed", now
            unit.error_kind, unit.error_message = FailureKind.CANCELLED.value, None


def fail(
    db: Session, submission: Submission, run: Run, kind: FailureKind, message: str, now: datetime
) -> None:
    """End a submission without a score. It costs quota only if its own code has met the hidden data."""
    parent = whole(db, run)
    for each in (run, parent):
        each.state, each.finished_at = "failed", now
        each.error_kind, each.error_message = kind.value, message
    drop(units := units_of(db, parent), now)
    if submission.status == "scored" and kind in (FailureKind.PLATFORM_FAULT, FailureKind.CANCELLED):
        return
    submission.status, submission.overall, submission.scores = "failed", None, None
    submission.live_overall = submission.final_overall = submission.held_by_id = None
    submission.live_scores = submission.final_scores = None
    if not run.rerun:
        began = any(each.attempt > 0 for each in units or [run])
        submission.charged &= run.stage == "hidden" and began and kind is not FailureKind.PLATFORM_FAULT


def is_frozen(db: Session, phase_id: int) -> bool:
    """For a writing transaction. A freeze waits until it ends."""
    return db.scalar(select(Phase.frozen_at).filter_by(id=phase_id).with_for_update(read=True)) is not None


def require_unfrozen(db: Session, phase_id: int) -> None:
    if is_frozen(db, phase_id):
        name = db.get_one(Phase, phase_id).name
        raise ConflictError(f"The ranking of {name} is frozen, so its entries cannot change.")
