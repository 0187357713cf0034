"""How many submissions a team has left. One in flight holds its place until it ends."""

from datetime import UTC, datetime, time, timedelta

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from eegarena_core import competitions, teams
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import IN_FLIGHT, Submission
from eegarena_core.errors import QuotaError
from eegarena_core.teams import Team
from eegarena_core.views import View
from eegarena_core.written_times import read_zone

_TODAY = (Submission.submitted_at >= bindparam("morning")) & (Submission.submitted_at < bindparam("tomorrow"))
_USED = select(func.count(), func.count().filter(_TODAY)).where(
    Submission.team_id.in_(bindparam("teams")), Submission.phase_id == bindparam("phase"), Submission.charged
)
_IN_FLIGHT = select(func.count()).where(
    Submission.status.in_(IN_FLIGHT), Submission.team_id == bindparam("team")
)


class QuotaView(View):
    """None stands for no limit. `renews_at` is None when waiting would gain nothing."""

    phase: str
    left: int | None
    daily_limit: int | None
    daily_left: int | None
    total_limit: int | None
    total_left: int | None
    renews_at: datetime | None


def get(
    db: Session, user: UserView, competition: str | None, phase: str | None = None, *, now: datetime
) -> QuotaView:
    found = competitions.find(db, competition)
    team = teams.team_of(db, user, found.id) or teams.tied_to(db, user, found.id)
    return _quota(db, found, competitions.find_phase(found, phase, now), team, now)


def require_room(
    db: Session, competition: Competition, phase: Phase, team: Team | None, *, in_flight: int, now: datetime
) -> None:
    """Refuse one more submission. This is final only while the team is locked."""
    quota = _quota(db, competition, phase, team, now)
    if quota.total_left == 0:
        raise QuotaError(f"Your team has reached the total limit of {phase.total_limit} in {phase.name}.")
    if quota.daily_left == 0:
        renewal = "The phase ends before it renews."
        if quota.renews_at is not None:
            renewal = f"It renews at {competitions.spell(quota.renews_at, competition.timezone)}."
        raise QuotaError(
            f"Your team has reached the daily limit of {phase.daily_limit} in {phase.name}. {renewal}",
            renews_at=quota.renews_at,
        )
    # Failures on public data are free, so without this a team could fill the queue with them.
    if team is not None and db.scalars(_IN_FLIGHT, {"team": team.id}).one() >= in_flight:
        raise QuotaError(
            f"A team can have at most {in_flight} queued or running. Wait for one to end, or cancel one."
        )


def day_around(now: datetime, timezone: str) -> tuple[datetime, datetime]:
    """The local midnights before and after, in UTC. They are 23 or 25 hours apart when the clocks change."""
    zone = read_zone(timezone)
    midnight = datetime.combine(now.astimezone(zone).date(), time(), zone)
    return midnight.astimezone(UTC), (midnight + timedelta(days=1)).astimezone(UTC)


def used(
    db: Session, competition: Competition, phase: Phase, team_ids: list[int], now: datetime
) -> tuple[int, int]:
    """What these teams have spent between them: in total, and today."""
    morning, tomorrow = day_around(now, competition.timezone)
    values = {"teams": team_ids, "phase": phase.id, "morning": morning, "tomorrow": tomorrow}
    total, today = db.execute(_USED, values).one()
    return total, today


def _quota(
    db: Session, competition: Competition, phase: Phase, team: Team | None, now: datetime
) -> QuotaView:
    _, tomorrow = day_around(now, competition.timezone)
    total, today = (0, 0) if team is None else used(db, competition, phase, [team.id], now)
    daily_left = None if phase.daily_limit is None else max(phase.daily_limit - today, 0)
    total_left = None if phase.total_limit is None else max(phase.total_limit - total, 0)
    renews = daily_left is not None and total_left != 0 and phase.state(tomorrow) == "open"
    return QuotaView(
        phase=phase.name,
        left=min((left for left in (daily_left, total_left) if left is not None), default=None),
        daily_limit=phase.daily_limit,
        daily_left=daily_left,
        total_limit=phase.total_limit,
        total_left=total_left,
        renews_at=tomorrow if renews else None,
    )
