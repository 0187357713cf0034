"""Accounts and their passwords."""

import os
import re
import threading
import unicodedata
from datetime import datetime

from pwdlib import PasswordHash
from sqlalchemy import func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import names
from eegarena_core.database import Table, add_unique
from eegarena_core.errors import ConflictError, InvalidError, NotAllowedError, NotFoundError, NotSignedInError
from eegarena_core.settings import Settings
from eegarena_core.views import View

SHORTEST_PASSWORD = 8
LONGEST_PASSWORD = 256
LONGEST_USERNAME = 40

_hasher = PasswordHash.recommended()
# Each hash takes 64 MB, so a crowd at the door must not all hash at once.
_hashing = threading.BoundedSemaphore(min(os.cpu_count() or 1, 4))


class User(Table):
    __tablename__ = "users"

    id: Mapped[int] = mapped_column(primary_key=True)
    username: Mapped[str]
    key: Mapped[str] = mapped_column(unique=True)
    email: Mapped[str | None]
    verified: Mapped[bool] = mapped_column(default=True)
    # Only a confirmed address is exclusive, so signing up neither reveals nor takes someone else's.
    verified_email: Mapped[str | None] = mapped_column(unique=True)
    # An admin's reason.
    ban: Mapped[str | None]
    password_hash: Mapped[str]
    is_admin: Mapped[bool]
    created_at: Mapped[datetime]


class UserView(View):
    """Who asks."""

    id: int
    username: str
    email: str | None
    is_admin: bool
    verified: bool = True


def sign_up(
    db: Session, settings: Settings, username: str, password: str, *, email: str | None = None, now: datetime
) -> UserView:
    if not settings.sign_up:
        raise NotAllowedError("Sign-up is closed on this server. Ask the organisers for an account.")
    checked_email(email, required=settings.needs_verification)
    return create_user(db, username, password, email=email, verified=False, now=now)


def create_user(
    db: Session,
    username: str,
    password: str,
    *,
    email: str | None = None,
    is_admin: bool = False,
    verified: bool = True,
    now: datetime,
) -> UserView:
    """Call this first in its transaction, so that the slow hash holds no lock."""
    username = names.one_line(username, field="username", label="A username", longest=LONGEST_USERNAME)
    if not re.fullmatch(r"\w[\w.-]*", username):
        raise InvalidError(
            "A username holds letters, digits and . _ - only, and starts with a letter or digit.",
            field="username",
        )
    user = User(
        username=username,
        key=names.key(username),
        email=checked_email(email),
        verified=False,
        password_hash=new_hash(password),
        is_admin=is_admin,
        created_at=now,
    )
    add_unique(
        db, user, ConflictError(f"The username {username} is taken. Choose another.", field="username")
    )
    if verified:
        confirm(db, user, user.email)
    return UserView.model_validate(user)


def authenticate(db: Session, username: str, password: str) -> UserView:
    """Check a password, in a read transaction. An unknown name takes as long and gets the same answer."""
    user = find(db, username)
    secret = _encoded(password[: LONGEST_PASSWORD + 1])
    with _hashing:
        if user is None:
            _hasher.hash(secret)
        elif _hasher.verify(secret, user.password_hash):
            return admitted(user)
    raise NotSignedInError("The username or the password is wrong.")


def admitted(user: User) -> UserView:
    if user.ban:
        raise NotAllowedError(f"This account is banned from the server. The reason given: {user.ban}")
    return UserView.model_validate(user)


def confirm(db: Session, user: User, email: str | None) -> None:
    """Make this the account's confirmed address."""
    try:
        with db.begin_nested():
            user.email, user.verified, user.verified_email = email, True, email and email.lower()
    except IntegrityError:
        raise ConflictError(f"{email} belongs to another account. Use that one.", field="email") from None


def has_admin(db: Session) -> bool:
    return db.scalar(select(User.id).where(User.is_admin).limit(1)) is not None


def set_password(db: Session, username: str, password: str) -> UserView:
    password_hash = new_hash(password)
    user = db.get_one(User, named(db, username).id)
    user.password_hash = password_hash
    return UserView.model_validate(user)


def named(db: Session, username: str) -> UserView:
    """For operators: this tells whether an account exists."""
    user = _find(db, username)
    if user is None:
        raise NotFoundError(f"There is no user {username!r}. Make one with: eegarena admin create-user")
    return UserView.model_validate(user)


def find(db: Session, name: str) -> User | None:
    """By username or address. Of accounts that claim one address: the confirmed one, else the oldest."""
    if "@" not in name:
        return _find(db, name)
    claiming = select(User).where(func.lower(User.email) == names.key(name[:300]))
    return db.scalar(claiming.order_by(User.verified.desc(), User.id).limit(1))


def _find(db: Session, username: str) -> User | None:
    return db.scalar(select(User).where(User.key == names.key(username[: 4 * LONGEST_USERNAME])))


def checked_email(email: str | None, *, required: bool = False) -> str | None:
    label = "An e-mail address"
    email = names.one_line(email or "", field="email", label=label, longest=254, required=required)
    if email and not names.is_email(email):
        raise InvalidError("An e-mail address looks like name@example.org.", field="email")
    return email or None


def new_hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InvalidError(
            f"A password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.", field="password"
        )
    with _hashing:
        return _hasher.hash(_encoded(password))


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accent.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
