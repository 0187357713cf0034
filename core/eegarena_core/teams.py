"""Teams. A user is in at most one a competition, and quotas and boards count by team."""

import secrets
from datetime import datetime

from sqlalchemy import ForeignKey, UniqueConstraint, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import competitions, names
from eegarena_core.accounts import User, UserView
from eegarena_core.database import Table, add_unique
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.views import View

LONGEST_NAME = 60


class Team(Table):
    __tablename__ = "teams"
    __table_args__ = (UniqueConstraint("competition_id", "key"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"))
    name: Mapped[str]
    key: Mapped[str]
    invitation_code: Mapped[str] = mapped_column(unique=True)
    baseline: Mapped[bool]
    # The organisers' reason.
    disqualification: Mapped[str | None]
    prize_eligible: Mapped[bool] = mapped_column(default=True)
    special_prize: Mapped[str | None]
    created_at: Mapped[datetime]


class Membership(Table):
    __tablename__ = "memberships"

    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), primary_key=True)
    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"), index=True)
    joined_at: Mapped[datetime]


class TeamView(View):
    """For the team's own members: it holds the invitation code."""

    name: str
    members: list[str]
    invitation_code: str
    baseline: bool


def mine(db: Session, user: UserView, competition: str | None) -> TeamView | None:
    team = team_of(db, user, competitions.find(db, competition).id)
    return None if team is None else _view(db, team)


def create(db: Session, user: UserView, competition: str | None, name: str, *, now: datetime) -> TeamView:
    competition_id = competitions.find(db, competition).id
    _refuse_second_team(db, user, competition_id)
    return _view(db, _found(db, user, competition_id, name, now))


def join(db: Session, user: UserView, competition: str | None, code: str, *, now: datetime) -> TeamView:
    competition_id = competitions.find(db, competition).id
    team = db.scalar(
        select(Team).where(Team.competition_id == competition_id, Team.invitation_code == names.key(code))
    )
    if team is None:
        raise NotFoundError("No team here has this invitation code. Ask a member for it again.", field="code")
    if team_of(db, user, competition_id) is not team:
        _refuse_second_team(db, user, competition_id)
        db.add(Membership(user_id=user.id, competition_id=competition_id, team_id=team.id, joined_at=now))
    return _view(db, team)


def mark_baseline(db: Session, competition: str | None, name: str, *, baseline: bool = True) -> TeamView:
    """For operators: show a team as the organisers' reference."""
    found = competitions.find(db, competition)
    team = _named(db, found.id, name)
    if team is None:
        raise NotFoundError(f"{found.name} has no team {name!r}. A user's first submission makes one.")
    team.baseline = baseline
    return _view(db, team)


def team_of(db: Session, user: UserView, competition_id: int) -> Team | None:
    return db.scalar(
        select(Team)
        .join(Membership, Membership.team_id == Team.id)
        .where(Membership.user_id == user.id, Membership.competition_id == competition_id)
    )


def locked_team(db: Session, user: UserView, competition_id: int, now: datetime) -> Team:
    """The user's team, made now if there is none, and locked so that its uploads are counted in turn."""
    _lock_user(db, user)
    team = team_of(db, user, competition_id)
    if team is None:
        name, number = user.username, 1
        while _named(db, competition_id, name) is not None:
            number += 1
            name = f"{user.username} {number}"
        team = _found(db, user, competition_id, name, now)
    return db.get_one(Team, team.id, with_for_update=True)


def _lock_user(db: Session, user: UserView) -> None:
    db.get_one(User, user.id, with_for_update=True)


def _refuse_second_team(db: Session, user: UserView, competition_id: int) -> None:
    _lock_user(db, user)
    if (team := team_of(db, user, competition_id)) is not None:
        raise ConflictError(f"You are already in the team {team.name}. Others can join it with its code.")


def _named(db: Session, competition_id: int, name: str) -> Team | None:
    return db.scalar(select(Team).where(Team.competition_id == competition_id, Team.key == names.key(name)))


def _found(db: Session, user: UserView, competition_id: int, name: str, now: datetime) -> Team:
    name = names.one_line(name, field="name", label="A team's name", longest=LONGEST_NAME)
    team = Team(
        competition_id=competition_id,
        name=name,
        key=names.key(name),
        invitation_code=secrets.token_hex(10),
        baseline=False,
        created_at=now,
    )
    add_unique(db, team, ConflictError(f"There is already a team {name}. Choose another name.", field="name"))
    db.add(Membership(user_id=user.id, competition_id=competition_id, team_id=team.id, joined_at=now))
    return team


def _view(db: Session, team: Team) -> TeamView:
    members = db.scalars(
        select(User.username)
        .join(Membership)
        .where(Membership.team_id == team.id)
        .order_by(Membership.joined_at, User.id)
    )
    return TeamView(
        name=team.name, members=list(members), invitation_code=team.invitation_code, baseline=team.baseline
    )
