"""Changing teams, which gains no quota and no second place.

Who is alone in a team brings its submissions along. Who leaves a team that has submitted stays tied to it.
"""

from contextlib import suppress
from datetime import datetime

from sqlalchemy import delete, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from eegarena_core import competitions, names, quotas, teams
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.teams import FormerMember, Membership, Team, TeamView
from eegarena_core.written_times import read_zone


def join(db: Session, user: UserView, competition: str | None, code: str, *, now: datetime) -> TeamView:
    found = competitions.find(db, competition)
    teams.lock_teams(db, found.id)
    target, own = teams.invited_to(db, found.id, code), teams.team_of(db, user, found.id)
    if own is not None and own is not target and len(teams.members(db, own)) == 1:
        _require_mergeable(db, found, own, target, now)
        db.execute(update(Submission).filter_by(team_id=own.id).values(team_id=target.id, chosen=False))
        db.execute(update(FormerMember).filter_by(team_id=own.id).values(team_id=target.id))
        _dissolve(db, own)
    return teams.join(db, user, competition, code, now=now)


def leave(db: Session, user: UserView, competition: str | None) -> None:
    team = teams.own_team(db, user, competition)
    if len(teams.members(db, team)) > 1:
        _part(db, team, user.id)
    elif _has_history(db, team):
        raise ConflictError(
            f"You are the last member of {team.name}, which has a record here. "
            "Rename it, or join another team, which takes over its submissions."
        )
    else:
        _dissolve(db, team)


def remove(db: Session, user: UserView, competition: str | None, username: str) -> TeamView:
    """The code is renewed too, since the member knows it."""
    team = teams.captained_team(db, user, competition)
    member = next((each for each in teams.members(db, team)[1:] if each.key == names.key(username)), None)
    if member is None:
        raise NotFoundError(f"{team.name} has no other member {username[:80]!r}.", field="username")
    _part(db, team, member.id)
    return teams.renew_code(db, user, competition)


def _part(db: Session, team: Team, user_id: int) -> None:
    db.execute(delete(Membership).filter_by(team_id=team.id, user_id=user_id))
    if _has_history(db, team):
        db.add(FormerMember(user_id=user_id, competition_id=team.competition_id, team_id=team.id))
        db.flush()


def _has_history(db: Session, team: Team) -> bool:
    return bool(team.disqualification or db.scalar(select(Submission.id).filter_by(team_id=team.id).limit(1)))


def _require_mergeable(db: Session, found: Competition, own: Team, target: Team, now: datetime) -> None:
    if own.disqualification or own.baseline or own.special_prize or not own.prize_eligible:
        raise ConflictError(f"The organisers have marked {own.name}, so it cannot join another. Ask them.")
    entered = set(db.scalars(select(Submission.phase_id).filter_by(team_id=own.id).distinct()))
    if entered and all(phase.state(now) == "closed" for phase in found.phases):
        raise ConflictError(f"{found.name} is over, so teams that have submitted can no longer merge.")
    for phase in (phase for phase in found.phases if phase.id in entered):
        if phase.frozen_at is not None:
            raise ConflictError(f"{own.name} is in the frozen ranking of {phase.name}, so it cannot merge.")
        if phase.state(now) == "open":
            _require_within_limits(
                found, phase, *quotas.used(db, found, phase, [own.id, target.id], now), now
            )
        elif phase.scores != "live" or phase.guarded:
            raise ConflictError(f"{own.name} is in the final ranking of {phase.name}, so it cannot merge.")


def _require_within_limits(found: Competition, phase: Phase, total: int, today: int, now: datetime) -> None:
    """Together, two teams may have used only what one could have."""
    for count, limit, word in ((total, phase.total_limit, "total"), (today, phase.daily_limit, "daily")):
        if limit is not None and count > limit:
            raise ConflictError(
                f"Together you would have {count} submissions against the {word} limit of {limit} "
                f"in {phase.name}. Join once it has {'ended' if word == 'total' else 'renewed'}."
            )
    zone = read_zone(found.timezone)
    days = (now.astimezone(zone).date() - phase.starts_at.astimezone(zone).date()).days + 1
    if phase.daily_limit is not None and total > days * phase.daily_limit:
        raise ConflictError(
            f"Together you would have {total} submissions in {phase.name}, where one team could have made "
            f"{days * phase.daily_limit} by today. Submit less for some days, then join."
        )


def _dissolve(db: Session, team: Team) -> None:
    db.execute(delete(Membership).filter_by(team_id=team.id))
    db.execute(delete(FormerMember).filter_by(team_id=team.id))
    team.invitation_code = teams.new_code()
    # Where another record, such as a report, still names the team, it stays: empty, and open to nobody.
    with suppress(IntegrityError), db.begin_nested():
        db.execute(delete(Team).filter_by(id=team.id))
