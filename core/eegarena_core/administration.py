"""What admins do to the server's accounts."""

from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena_core import accounts, audit, links, names, organisers
from eegarena_core.accounts import User, UserView
from eegarena_core.errors import ConflictError
from eegarena_core.settings import Settings

PAGE = 100


class AccountView(UserView):
    ban: str | None
    created_at: datetime


def list_users(db: Session, admin: UserView, *, search: str = "", offset: int = 0) -> list[AccountView]:
    organisers.require_admin(admin)
    part = names.key(search[:300])
    matches = User.key.contains(part, autoescape=True) | func.lower(User.email).contains(
        part, autoescape=True
    )
    rows = db.scalars(select(User).where(matches).order_by(User.key).offset(offset).limit(PAGE))
    return [AccountView.model_validate(row) for row in rows]


def create_user(
    db: Session,
    admin: UserView,
    username: str,
    password: str,
    *,
    email: str | None = None,
    is_admin: bool = False,
    now: datetime,
) -> UserView:
    organisers.require_admin(admin)
    user = accounts.create_user(db, username, password, email=email, is_admin=is_admin, now=now)
    audit.record(db, admin, None, "user.create", user.username, "as an admin" * is_admin, now=now)
    return user


def set_admin(db: Session, admin: UserView, username: str, is_admin: bool, *, now: datetime) -> AccountView:
    user = _another(db, admin, username)
    user.is_admin = is_admin
    audit.record(db, admin, None, "admin.add" if is_admin else "admin.remove", user.username, now=now)
    return AccountView.model_validate(user)


def set_ban(db: Session, admin: UserView, username: str, reason: str | None, *, now: datetime) -> AccountView:
    """None lifts the ban. While it lasts, no password, session or token of the account works."""
    user = _another(db, admin, username)
    user.ban = checked_reason(reason)
    audit.record(
        db, admin, None, "user.ban" if user.ban else "user.unban", user.username, user.ban or "", now=now
    )
    return AccountView.model_validate(user)


def make_link(
    db: Session, settings: Settings, admin: UserView, username: str, purpose: links.Purpose, *, now: datetime
) -> links.LinkView:
    organisers.require_admin(admin)
    user = accounts.named(db, username)
    audit.record(db, admin, None, "user.link", user.username, purpose, now=now)
    link = links.add(db, user.id, purpose, user.email if purpose == "verify" else None, now=now)
    return links.activate(settings, link, now=now)


def checked_reason(reason: str | None) -> str | None:
    return None if reason is None else names.one_line(reason, field="reason", label="A reason", longest=300)


def _another(db: Session, admin: UserView, username: str) -> User:
    organisers.require_admin(admin)
    user = db.get_one(User, accounts.named(db, username).id)
    if user.id == admin.id:
        raise ConflictError("That would shut you out. Ask another admin to do it.")
    return user
