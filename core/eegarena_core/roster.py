"""A competition's people, as its organisers see and manage them."""

from datetime import datetime

from sqlalchemy import delete, select, union
from sqlalchemy.orm import Session

from eegarena_core import accounts, audit, mail, organisers, participation, teams
from eegarena_core.accounts import User, UserView
from eegarena_core.administration import checked_reason
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.organisers import Organiser
from eegarena_core.participation import Acceptance, Participant
from eegarena_core.settings import Settings
from eegarena_core.teams import FormerMember, Membership, Team
from eegarena_core.views import View


class ParticipantView(View):
    """`accepted_at` is of the current rules. `former_team` is one that the person left and is tied to."""

    username: str
    email: str | None
    team: str | None
    former_team: str | None
    accepted_at: datetime | None
    approved: bool
    ban: str | None


class ListedTeam(View):
    name: str
    members: list[str]
    baseline: bool


class Roster(View):
    participants: list[ParticipantView]
    teams: list[ListedTeam]
    organisers: list[str]


def get(db: Session, actor: UserView, competition: str) -> Roster:
    found = organisers.require(db, actor, competition)
    rows = {row.user_id: row for row in db.scalars(select(Participant).filter_by(competition_id=found.id))}
    by_id = {team.id: team for team in db.scalars(select(Team).filter_by(competition_id=found.id))}
    current = {
        m.user_id: by_id[m.team_id] for m in db.scalars(select(Membership).filter_by(competition_id=found.id))
    }
    former = {
        m.user_id: by_id[m.team_id]
        for m in db.scalars(select(FormerMember).filter_by(competition_id=found.id))
    }
    acceptances = select(Acceptance).filter_by(
        competition_id=found.id, rules_hash=participation.rules_hash(found)
    )
    accepted = {row.user_id: row.accepted_at for row in db.scalars(acceptances)}
    organising = select(User.username).join(Organiser).where(Organiser.competition_id == found.id)
    leading = list(db.scalars(organising.order_by(User.key)))
    people = []
    members: dict[Team, list[str]] = {}
    # A list of their ids could pass the database's limit on parameters.
    tables = (Participant, Membership, FormerMember)
    known = union(*(select(table.user_id).where(table.competition_id == found.id) for table in tables))
    for user in db.scalars(select(User).where(User.id.in_(known)).order_by(User.key)):
        row, team = rows.get(user.id), current.get(user.id)
        if team is not None:
            members.setdefault(team, []).append(user.username)
        people.append(
            ParticipantView(
                username=user.username,
                # Organisers can list anyone by banning them, so an address needs the person's own act.
                email=user.email if team or user.id in accepted else None,
                team=team.name if team else None,
                former_team=former[user.id].name if user.id in former else None,
                accepted_at=accepted.get(user.id),
                approved=not found.needs_approval
                or bool(row and row.approved)
                or user.is_admin
                or user.username in leading,
                ban=row.ban if row else None,
            )
        )
    return Roster(
        participants=sorted(people, key=lambda person: person.approved or bool(person.ban)),
        teams=[
            ListedTeam(name=team.name, members=members[team], baseline=team.baseline)
            for team in sorted(members, key=lambda team: team.key)
        ],
        organisers=leading,
    )


def approve(
    db: Session, settings: Settings, actor: UserView, competition: str, username: str, *, now: datetime
) -> None:
    found = organisers.require(db, actor, competition)
    user = _named(db, username)
    row = participation.enrol(db, user, found.id, now)
    if not row.approved:
        row.approved = True
        audit.record(db, actor, found.id, "participant.approve", user.username, now=now)
        body = f"The organisers have approved you.\n\n{settings.public_url}/competitions/{found.slug}"
        mail.send(
            db, settings, user.email if user.verified else None, f"Welcome to {found.name}", body, now=now
        )


def set_ban(
    db: Session, actor: UserView, competition: str, username: str, reason: str | None, *, now: datetime
) -> None:
    """None lifts the ban. It leaves the person's entries ranked: that is for a disqualification."""
    found = organisers.require(db, actor, competition)
    user, reason = _named(db, username), checked_reason(reason)
    participation.enrol(db, user, found.id, now).ban = reason
    action = "participant.ban" if reason else "participant.unban"
    audit.record(db, actor, found.id, action, user.username, reason or "", now=now)


def untie(db: Session, actor: UserView, competition: str, username: str, *, now: datetime) -> None:
    """Let someone who left a team that had submitted start afresh."""
    found = organisers.require(db, actor, competition)
    user = _named(db, username)
    db.execute(delete(FormerMember).filter_by(competition_id=found.id, user_id=user.id))
    audit.record(db, actor, found.id, "participant.untie", user.username, now=now)


def set_organiser(
    db: Session, actor: UserView, competition: str, username: str, organises: bool, *, now: datetime
) -> None:
    found = organisers.require(db, actor, competition)
    user = _named(db, username)
    teams.lock_teams(db, found.id)
    row = db.get(Organiser, (found.id, user.id))
    if organises and row is None:
        db.add(Organiser(competition_id=found.id, user_id=user.id))
        audit.record(db, actor, found.id, "organiser.add", user.username, now=now)
    elif not organises and row is not None:
        if user.id == actor.id and not actor.is_admin:
            raise ConflictError("That would shut you out. Ask another organiser to remove you.")
        db.delete(row)
        audit.record(db, actor, found.id, "organiser.remove", user.username, now=now)


def set_baseline(
    db: Session, actor: UserView, competition: str | None, team: str, baseline: bool, *, now: datetime
) -> teams.TeamView:
    found = organisers.require(db, actor, competition)
    view = teams.mark_baseline(db, competition, team, baseline=baseline)
    audit.record(
        db, actor, found.id, "team.baseline", view.name, "marked" if baseline else "unmarked", now=now
    )
    return view


def _named(db: Session, username: str) -> UserView:
    try:
        return accounts.named(db, username)
    except NotFoundError:
        raise NotFoundError(f"There is no user {username[:80]!r}. They must sign up first.") from None
