"""Teams. A user is in at most one a competition, and quotas and boards count by team."""

import secrets
from datetime import datetime, timedelta

from sqlalchemy import ForeignKey, UniqueConstraint, bindparam, delete, func, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import competitions, names, participation
from eegarena_core.accounts import User, UserView
from eegarena_core.competitions import Competition
from eegarena_core.database import IN_TURN, Table, add_unique
from eegarena_core.errors import ConflictError, NotAllowedError, NotFoundError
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


class FormerMember(Table):
    """Someone who left a team that had submitted. They can be in no other."""

    __tablename__ = "former_members"

    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), primary_key=True)
    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"), index=True)


class TeamView(View):
    """For the team's own members: it holds the invitation code. The first member is the captain."""

    name: str
    members: list[str]
    invitation_code: str
    baseline: bool
    size_limit: int | None
    disqualification: str | None


def mine(db: Session, user: UserView, competition: str | None) -> TeamView | None:
    team = team_of(db, user, competitions.find(db, competition).id)
    return None if team is None else _view(db, team)


def create(db: Session, user: UserView, competition: str | None, name: str, *, now: datetime) -> TeamView:
    found = competitions.find(db, competition)
    lock_teams(db, found.id)
    participation.require_not_banned(db, user, found)
    _refuse_second_team(db, user, found.id)
    return _view(db, _found(db, user, found.id, name, now))


def join(db: Session, user: UserView, competition: str | None, code: str, *, now: datetime) -> TeamView:
    """For someone without a team. team_moves.join also takes a team of one."""
    found = competitions.find(db, competition)
    lock_teams(db, found.id)
    participation.require_not_banned(db, user, found)
    team = invited_to(db, found.id, code)
    if team_of(db, user, found.id) is not team:
        _refuse_second_team(db, user, found.id)
        require_untied(db, user, found.id, but=team)
        if found.team_size is not None and len(members(db, team)) >= found.team_size:
            raise ConflictError(f"{team.name} is full: the limit on a team's size is {found.team_size}.")
        db.execute(delete(FormerMember).filter_by(user_id=user.id, competition_id=found.id))
        # The order of joining decides who is captain, and a request may have waited for the lock.
        latest = db.scalars(select(func.max(Membership.joined_at)).filter_by(team_id=team.id)).one()
        joined_at = max(now, latest + timedelta(microseconds=1))
        db.add(Membership(user_id=user.id, competition_id=found.id, team_id=team.id, joined_at=joined_at))
    return _view(db, team)


def rename(db: Session, user: UserView, competition: str | None, name: str) -> TeamView:
    team = captained_team(db, user, competition)
    name = _checked_name(name)
    if named(db, team.competition_id, name) not in (None, team):
        raise _taken(name)
    team.name, team.key = name, names.key(name)
    return _view(db, team)


def renew_code(db: Session, user: UserView, competition: str | None) -> TeamView:
    team = captained_team(db, user, competition)
    team.invitation_code = new_code()
    return _view(db, team)


def mark_baseline(db: Session, competition: str | None, name: str, *, baseline: bool = True) -> TeamView:
    """For operators: show a team as the organisers' reference."""
    found = competitions.find(db, competition)
    if (team := named(db, found.id, name)) is None:
        raise NotFoundError(f"{found.name} has no team {name!r}. A user's first submission makes one.")
    team.baseline = baseline
    return _view(db, team)


_OF_USER = (
    select(Team)
    .join(Membership, Membership.team_id == Team.id)
    .where(Membership.user_id == bindparam("user"), Membership.competition_id == bindparam("competition"))
)


def team_of(db: Session, user: UserView, competition_id: int) -> Team | None:
    return db.scalar(_OF_USER, {"user": user.id, "competition": competition_id})


def tied_to(db: Session, user: UserView, competition_id: int) -> Team | None:
    tie = db.get(FormerMember, (user.id, competition_id))
    return None if tie is None else db.get(Team, tie.team_id)


def require_untied(db: Session, user: UserView, competition_id: int, *, but: Team | None = None) -> None:
    team = tied_to(db, user, competition_id)
    if team is not None and team is not but:
        raise ConflictError(
            f"You were in {team.name} after it had submitted, so you can be in no other team. "
            "Rejoin it, or ask the organisers to untie you."
        )


def invited_to(db: Session, competition_id: int, code: str) -> Team:
    team = db.scalar(select(Team).filter_by(competition_id=competition_id, invitation_code=names.key(code)))
    if team is None:
        raise NotFoundError("No team here has this invitation code. Ask a member for it again.", field="code")
    return team


def members(db: Session, team: Team) -> list[User]:
    """The captain first."""
    inside = select(User).join(Membership).where(Membership.team_id == team.id)
    return list(db.scalars(inside.order_by(Membership.joined_at, User.id)))


def own_team(db: Session, user: UserView, competition: str | None) -> Team:
    """The user's team, to be changed."""
    found = competitions.find(db, competition)
    lock_teams(db, found.id)
    participation.require_not_banned(db, user, found)
    if (team := team_of(db, user, found.id)) is None:
        raise NotFoundError(f"You have no team in {found.name}.")
    return team


def captained_team(db: Session, user: UserView, competition: str | None) -> Team:
    team = own_team(db, user, competition)
    if (captain := members(db, team)[0]).id != user.id:
        raise NotAllowedError(f"Only the team's captain, {captain.username}, can do this.")
    return team


def lock_teams(db: Session, competition_id: int, *, shared: bool = False) -> None:
    """Changes of team happen one at a time, and never during an upload's admission, which shares the lock."""
    row = select(Competition.id).filter_by(id=competition_id)
    db.execute(row.with_for_update(read=shared, key_share=not shared))


def new_code() -> str:
    return secrets.token_hex(10)


def locked_team(db: Session, user: UserView, competition_id: int, now: datetime) -> Team:
    """The user's team, made now if there is none, and locked so that its uploads are counted in turn."""
    lock_teams(db, competition_id, shared=True)
    db.get_one(User, user.id, with_for_update=IN_TURN)
    team = team_of(db, user, competition_id)
    if team is None:
        name, number = user.username, 1
        while named(db, competition_id, name) is not None:
            number += 1
            name = f"{user.username} {number}"
        team = _found(db, user, competition_id, name, now)
    return db.get_one(Team, team.id, with_for_update=IN_TURN)


def _refuse_second_team(db: Session, user: UserView, competition_id: int) -> None:
    if (team := team_of(db, user, competition_id)) is not None:
        raise ConflictError(f"You are already in the team {team.name}. Others can join it with its code.")


def _checked_name(name: str) -> str:
    return names.one_line(name, field="name", label="A team's name", longest=LONGEST_NAME)


def _taken(name: str) -> ConflictError:
    return ConflictError(f"There is already a team {name}. Choose another name.", field="name")


def named(db: Session, competition_id: int, name: str) -> Team | None:
    return db.scalar(select(Team).where(Team.competition_id == competition_id, Team.key == names.key(name)))


def _found(db: Session, user: UserView, competition_id: int, name: str, now: datetime) -> Team:
    require_untied(db, user, competition_id)
    name = _checked_name(name)
    team = Team(
        competition_id=competition_id,
        name=name,
        key=names.key(name),
        invitation_code=new_code(),
        baseline=False,
        created_at=now,
    )
    add_unique(db, team, _taken(name))
    db.add(Membership(user_id=user.id, competition_id=competition_id, team_id=team.id, joined_at=now))
    return team


def _view(db: Session, team: Team) -> TeamView:
    return TeamView(
        name=team.name,
        members=[member.username for member in members(db, team)],
        invitation_code=team.invitation_code,
        baseline=team.baseline,
        disqualification=team.disqualification,
        size_limit=db.get_one(Competition, team.competition_id).team_size,
    )
