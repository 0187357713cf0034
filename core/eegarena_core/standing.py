"""What organisers decide about a team: disqualification, eligibility for prizes, a special prize."""

from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import audit, names, organisers, teams
from eegarena_core.accounts import UserView
from eegarena_core.database import IN_TURN
from eegarena_core.errors import NotFoundError
from eegarena_core.teams import Team
from eegarena_core.views import View

LONGEST_REASON = 300
LONGEST_PRIZE = 60


class StandingView(View):
    name: str
    baseline: bool
    disqualification: str | None
    prize_eligible: bool
    special_prize: str | None


def list_teams(db: Session, user: UserView, competition: str | None) -> list[StandingView]:
    query = select(Team).where(Team.competition_id == organisers.require(db, user, competition).id)
    return [StandingView.model_validate(team) for team in db.scalars(query.order_by(Team.key))]


def change(
    db: Session,
    user: UserView,
    competition: str | None,
    name: str,
    *,
    disqualification: str | None = None,
    prize_eligible: bool | None = None,
    special_prize: str | None = None,
    now: datetime,
) -> StandingView:
    """None leaves a thing as it is. An empty reason reinstates, and an empty prize takes it back."""
    found = organisers.require(db, user, competition)
    if (team := teams.named(db, found.id, name)) is None:
        raise NotFoundError(f"{found.name} has no team {name[:80]!r}.", field="team")
    db.refresh(team, with_for_update=IN_TURN)
    reason = _text(disqualification, team.disqualification, "disqualification", "A reason", LONGEST_REASON)
    prize = _text(special_prize, team.special_prize, "special_prize", "A prize's name", LONGEST_PRIZE)
    eligible = team.prize_eligible if prize_eligible is None else prize_eligible
    for changed, action, detail in (
        (reason != team.disqualification, "disqualify" if reason else "reinstate", reason),
        (eligible != team.prize_eligible, "mark_eligible" if eligible else "mark_ineligible", None),
        (prize != team.special_prize, "award_prize" if prize else "revoke_prize", prize),
    ):
        if changed:
            audit.record(db, user, found.id, f"team.{action}", team.name, detail or "", now=now)
    team.disqualification, team.prize_eligible, team.special_prize = reason, eligible, prize
    return StandingView.model_validate(team)


def _text(new: str | None, old: str | None, field: str, label: str, longest: int) -> str | None:
    if new is None:
        return old
    return names.one_line(new, field=field, label=label, longest=longest, required=False) or None
