"""Competitions and their phases."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import ForeignKey, UniqueConstraint, bindparam, false, select
from sqlalchemy.orm import Mapped, Session, joinedload, mapped_column, relationship

from eegarena_core import names
from eegarena_core.accounts import User
from eegarena_core.competition_choices import BENCHMARK
from eegarena_core.database import Table
from eegarena_core.environments import EnvironmentsView
from eegarena_core.errors import InvalidError, NotFoundError, PhaseClosedError
from eegarena_core.releases import RegisteredRelease
from eegarena_core.views import View
from eegarena_core.written_times import read_zone

State = Literal["upcoming", "open", "closed"]
PAGES = {"overview": "Overview", "data": "Data", "rules": "Rules", "faq": "FAQ", "timeline": "Timeline"}


class Organiser(Table):
    __tablename__ = "organisers"

    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)


class Competition(Table):
    __tablename__ = "competitions"

    id: Mapped[int] = mapped_column(primary_key=True)
    slug: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    description: Mapped[str]
    preset: Mapped[str]
    timezone: Mapped[str]
    # EnvironmentsView's fields.
    environments: Mapped[dict[str, Any]] = mapped_column(default=dict)
    team_size: Mapped[int | None]
    needs_approval: Mapped[bool] = mapped_column(default=False)
    # How many of the top teams have their code released after the close.
    released_teams: Mapped[int] = mapped_column(default=0)
    forum: Mapped[str | None]
    # Markdown. Where there are rules, a contestant accepts them before submitting.
    rules: Mapped[str] = mapped_column(default="")
    # The other pages' Markdown, by name.
    pages: Mapped[dict[str, Any]] = mapped_column(default=dict)
    # The file's `tasks` section. What it comes to on each release is in the phases.
    tasks: Mapped[dict[str, Any]] = mapped_column(default=dict)
    created_at: Mapped[datetime]

    organisers: Mapped[list[User]] = relationship(secondary="organisers", order_by=User.id)
    phases: Mapped[list["Phase"]] = relationship(
        lazy="raise", order_by="(Phase.starts_at, Phase.id)", cascade="all, delete-orphan"
    )

    @property
    def is_benchmark(self) -> bool:
        return self.preset == BENCHMARK

    def page(self, name: str) -> str:
        return self.rules if name == "rules" else str(self.pages.get(name, ""))

    @property
    def allowed(self) -> EnvironmentsView:
        return EnvironmentsView.model_validate(self.environments)


class Phase(Table):
    __tablename__ = "phases"
    __table_args__ = (UniqueConstraint("competition_id", "name"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"))
    name: Mapped[str]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime | None]
    release_id: Mapped[int] = mapped_column(ForeignKey("releases.id"))
    trial_release_id: Mapped[int | None] = mapped_column(ForeignKey("releases.id"))
    # Whether the file names the trial's release, or it was cut from a public one.
    names_trial: Mapped[bool] = mapped_column(default=False)
    sealed: Mapped[bool]
    scores: Mapped[str]
    live_share: Mapped[float | None]
    ladder: Mapped[bool] = mapped_column(default=False, server_default=false())
    rounding: Mapped[float | None]
    # None where the file leaves it to `interval_rule`.
    intervals: Mapped[str | None]
    daily_limit: Mapped[int | None]
    total_limit: Mapped[int | None]
    timing_step: Mapped[float]
    carry_over: Mapped[bool] = mapped_column(default=False)
    frozen_at: Mapped[datetime | None]
    published_at: Mapped[datetime | None]
    queue: Mapped[str]
    limits: Mapped[dict[str, Any]]
    # TaskView's fields, kept here so that a web process needs no release.
    tasks: Mapped[list[dict[str, Any]]]

    release: Mapped[RegisteredRelease] = relationship(lazy="raise", foreign_keys=[release_id])

    def state(self, now: datetime) -> State:
        if now < self.starts_at:
            return "upcoming"
        return "closed" if self.ends_at is not None and now >= self.ends_at else "open"

    def shows_scores(self, now: datetime) -> bool:
        return self.scores == "live" or self.state(now) == "closed"

    @property
    def guarded(self) -> bool:
        """Whether its live figures differ from those of its final ranking."""
        return bool(self.live_share or self.ladder or self.rounding)

    @property
    def interval_rule(self) -> str:
        return self.intervals or ("after_close" if self.sealed else "live")

    def shows_intervals(self, now: datetime) -> bool:
        return self.shows_scores(now) and (self.interval_rule == "live" or self.state(now) == "closed")


class MetricView(View):
    name: str
    label: str
    unit: str
    higher_is_better: bool
    digits: int


class ProtocolView(View):
    """The hash also covers the recipe, channels and split. A task with rules of its own has no `name`."""

    name: str | None
    hash: str


class TaskView(View):
    name: str
    title: str
    weight: float
    higher_is_better: bool
    metrics: list[MetricView]
    metric_weights: dict[str, float] | None
    # A phase that an earlier version stored gains these when its file is next applied.
    classes: list[str] = Field(default_factory=list)
    protocol: ProtocolView | None = None
    public_labels: bool = False


class PhaseView(View):
    name: str
    start: datetime
    end: datetime | None
    state: State
    sealed: bool
    scores: str
    scores_visible: bool
    live_share: float | None
    ladder: bool
    rounding: float | None
    intervals: str
    simulated: bool
    daily_limit: int | None
    total_limit: int | None
    carry_over: bool
    queue: str
    limits: dict[str, int | float]
    tasks: list[TaskView]


class CompetitionView(View):
    slug: str
    name: str
    description: str
    timezone: str
    environments: EnvironmentsView
    organisers: list[str]
    team_size: int | None
    approval: bool
    released_teams: int
    forum: str | None
    pages: list[str]
    current_phase: str
    phases: list[PhaseView]


def list_competitions(db: Session, *, now: datetime) -> list[CompetitionView]:
    return [view(row, now) for row in _load(db)]


def get(db: Session, competition: str | None, *, now: datetime) -> CompetitionView:
    return view(find(db, competition), now)


def lookup(db: Session, slug: str) -> Competition | None:
    return next(iter(_load(db, slug)), None)


def find(db: Session, slug: str | None) -> Competition:
    """The competition with this slug, or with none given, the server's only one."""
    found = _load(db, slug)
    if len(found) == 1:
        return found[0]
    known = ", ".join(db.scalars(select(Competition.slug).order_by(Competition.id)))
    if not known:
        raise NotFoundError(
            "This server has no competition yet. Add one with: eegarena competition apply FILE"
        )
    if slug is None:
        raise InvalidError(
            f"This server has several competitions. Name one of: {known}.", field="competition"
        )
    raise NotFoundError(f"There is no competition {slug[:80]!r}. This server has: {known}.")


def find_phase(competition: Competition, name: str | None, now: datetime) -> Phase:
    """The phase of this name; with none given, the last that has begun, or else the first."""
    phases = competition.phases
    if name is None:
        return next((phase for phase in reversed(phases) if phase.starts_at <= now), phases[0])
    for phase in phases:
        if names.key(phase.name) == names.key(name):
            return phase
    known = ", ".join(phase.name for phase in phases)
    raise NotFoundError(f"{competition.name} has no phase {name[:80]!r}. Its phases are: {known}.")


def open_phase(competition: Competition, name: str | None, now: datetime) -> Phase:
    """The phase that takes a submission now."""
    phase = find_phase(competition, name, now)
    if phase.state(now) == "open":
        return phase
    if name is None:
        phase = next((later for later in competition.phases if later.starts_at > now), phase)
    event = f"opens at {spell(phase.starts_at, competition.timezone)}"
    if phase.ends_at is not None and phase.ends_at <= now:
        event = f"closed at {spell(phase.ends_at, competition.timezone)}"
    others = "".join(f" Open now: {each.name}." for each in competition.phases if each.state(now) == "open")
    raise PhaseClosedError(f"The phase {phase.name} {event}.{others}")


def spell(time: datetime, timezone: str = "UTC") -> str:
    return f"{time.astimezone(read_zone(timezone)):%Y-%m-%d %H:%M %Z}"


def phase_view(phase: Phase, now: datetime) -> PhaseView:
    return PhaseView(
        name=phase.name,
        start=phase.starts_at,
        end=phase.ends_at,
        state=phase.state(now),
        sealed=phase.sealed,
        scores=phase.scores,
        scores_visible=phase.shows_scores(now),
        live_share=phase.live_share,
        ladder=phase.ladder,
        rounding=phase.rounding,
        intervals=phase.interval_rule,
        simulated=phase.release.simulated,
        daily_limit=phase.daily_limit,
        total_limit=phase.total_limit,
        carry_over=phase.carry_over,
        queue=phase.queue,
        limits=phase.limits,
        tasks=[TaskView.model_validate(task) for task in phase.tasks],
    )


# Nearly every request runs one of these, and building a query costs more than running it.
_ALL = select(Competition).options(joinedload(Competition.phases).joinedload(Phase.release))
_BY_SLUG = _ALL.where(Competition.slug == bindparam("slug"))


def _load(db: Session, slug: str | None = None) -> list[Competition]:
    if slug is None:
        return list(db.scalars(_ALL.order_by(Competition.id)).unique())
    return list(db.scalars(_BY_SLUG, {"slug": names.key(slug)}).unique())


def view(competition: Competition, now: datetime) -> CompetitionView:
    return CompetitionView(
        slug=competition.slug,
        name=competition.name,
        description=competition.description,
        timezone=competition.timezone,
        environments=competition.allowed,
        organisers=[user.username for user in competition.organisers],
        team_size=competition.team_size,
        approval=competition.needs_approval,
        released_teams=competition.released_teams,
        forum=competition.forum,
        pages=[name for name in PAGES if competition.page(name)],
        current_phase=find_phase(competition, None, now).name,
        phases=[phase_view(phase, now) for phase in competition.phases],
    )
