"""What stands between an account and a submission: a confirmed address, the rules, approval and bans."""

import hashlib
from datetime import datetime

from sqlalchemy import ForeignKey, bindparam, func, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import competitions, organisers
from eegarena_core.accounts import User, UserView
from eegarena_core.competitions import Competition
from eegarena_core.database import IN_TURN, Table
from eegarena_core.errors import ConflictError, NotAllowedError
from eegarena_core.settings import Settings
from eegarena_core.views import View


class Participant(Table):
    __tablename__ = "participants"

    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    approved: Mapped[bool] = mapped_column(default=False)
    # The organisers' reason.
    ban: Mapped[str | None]
    created_at: Mapped[datetime]


class Acceptance(Table):
    """One for each text of the rules that a person has accepted."""

    __tablename__ = "acceptances"

    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    rules_hash: Mapped[str] = mapped_column(primary_key=True)
    accepted_at: Mapped[datetime]


class ParticipationView(View):
    """`obstacle` says why the person cannot submit, and is None when they can."""

    rules: str
    rules_hash: str
    accepted_at: datetime | None
    registered: bool
    awaits_approval: bool
    ban: str | None
    obstacle: str | None


_STANDING = (
    select(User.verified, func.coalesce(User.ban, Participant.ban), Participant.user_id.is_not(None))
    .add_columns(Participant.approved, Acceptance.accepted_at)
    .outerjoin_from(
        User,
        Participant,
        (Participant.user_id == User.id) & (Participant.competition_id == bindparam("competition")),
    )
    .outerjoin(
        Acceptance,
        (Acceptance.user_id == User.id)
        & (Acceptance.competition_id == bindparam("competition"))
        & (Acceptance.rules_hash == bindparam("rules")),
    )
    .where(User.id == bindparam("user"))
)


def rules_hash(competition: Competition) -> str:
    return hashlib.sha256(competition.rules.encode()).hexdigest()


def get(db: Session, settings: Settings, user: UserView, competition: Competition) -> ParticipationView:
    asked = {"user": user.id, "competition": competition.id, "rules": rules_hash(competition)}
    verified, ban, registered, approved, accepted_at = db.execute(_STANDING, asked).one()
    awaits = competition.needs_approval and not (approved or organisers.organises(db, user, competition.id))
    obstacle = None
    if ban:
        obstacle = _banned(competition, ban)
    elif settings.needs_verification and not verified:
        mend = "Follow the link that we sent" if settings.smtp_host else "Ask an admin for a link"
        obstacle = f"Your e-mail address is not confirmed yet. {mend}, or see your account page."
    elif competition.rules and accepted_at is None:
        obstacle = "Accept the current rules first: on the Team page, or with `eegarena rules --accept`."
    elif awaits and not registered:
        obstacle = "Ask to take part first: on the Team page, or with `eegarena rules --accept`."
    elif awaits:
        obstacle = "The organisers have not approved you yet. You can submit once they have."
    return ParticipationView(
        rules=competition.rules,
        rules_hash=rules_hash(competition),
        accepted_at=accepted_at,
        registered=registered,
        awaits_approval=awaits,
        ban=ban,
        obstacle=obstacle,
    )


def require_may_submit(db: Session, settings: Settings, user: UserView, competition: Competition) -> None:
    if obstacle := get(db, settings, user, competition).obstacle:
        raise NotAllowedError(obstacle)


def require_not_banned(db: Session, user: UserView, competition: Competition) -> None:
    row = db.get(Participant, (competition.id, user.id))
    if row is not None and row.ban:
        raise NotAllowedError(_banned(competition, row.ban))


def accept(
    db: Session, settings: Settings, user: UserView, competition: str | None, shown: str, *, now: datetime
) -> ParticipationView:
    """Accept the rules whose hash is `shown`, and so ask to take part."""
    found = competitions.find(db, competition)
    require_not_banned(db, user, found)
    if shown != rules_hash(found):
        raise ConflictError("The rules have changed since you read them. Read them again, then accept.")
    enrol(db, user, found.id, now)
    if found.rules and db.get(Acceptance, (found.id, user.id, shown)) is None:
        db.add(Acceptance(competition_id=found.id, user_id=user.id, rules_hash=shown, accepted_at=now))
        db.flush()
    return get(db, settings, user, found)


def enrol(db: Session, user: UserView, competition_id: int, now: datetime) -> Participant:
    """The person's row, made now if there is none. It leaves their account locked."""
    db.get_one(User, user.id, with_for_update=IN_TURN)
    row = db.get(Participant, (competition_id, user.id))
    if row is None:
        row = Participant(competition_id=competition_id, user_id=user.id, created_at=now)
        db.add(row)
        db.flush()
    return row


def _banned(competition: Competition, reason: str) -> str:
    return f"You are banned from {competition.name}. The reason given: {reason}"
