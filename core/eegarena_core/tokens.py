"""API tokens and browser sessions. Only their hashes are stored."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import ColumnElement, ForeignKey, bindparam, or_, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import names
from eegarena_core.accounts import User, UserView
from eegarena_core.database import Table, add_unique
from eegarena_core.errors import ConflictError, NotFoundError, NotSignedInError
from eegarena_core.views import View

Kind = Literal["api", "browser"]

SESSION_LIFE = timedelta(days=14)


class Token(Table):
    __tablename__ = "tokens"

    id: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    kind: Mapped[str]
    name: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    expires_at: Mapped[datetime | None]


HOLDER = (
    select(User)
    .join_from(User, Token)
    .where(Token.digest == bindparam("digest"), Token.kind == bindparam("kind"), User.ban.is_(None))
    .where(or_(Token.expires_at.is_(None), Token.expires_at > bindparam("now")))
)


class TokenView(View):
    id: str
    name: str
    created_at: datetime
    expires_at: datetime | None


class NewToken(TokenView):
    """The only time that the secret is seen."""

    token: str


def issue(
    db: Session, user: UserView, *, kind: Kind = "api", name: str = "", once: str = "", now: datetime
) -> NewToken:
    """A second request with the same `once` is refused: it is a form that was sent again."""
    secret = f"eega_{secrets.token_urlsafe(32)}"
    row = Token(
        id=digest(f"{user.id} {once}")[:16] if once else secrets.token_hex(8),
        user_id=user.id,
        kind=kind,
        name=names.one_line(name, field="name", label="A token's name", longest=100, required=False),
        digest=digest(secret),
        created_at=now,
        expires_at=now + SESSION_LIFE if kind == "browser" else None,
    )
    _drop(db, (Token.user_id == user.id) & (Token.expires_at <= now))
    add_unique(db, row, ConflictError("That token was made already. If you did not copy it, revoke it."))
    return NewToken(id=row.id, name=row.name, created_at=now, expires_at=row.expires_at, token=secret)


def identify(db: Session, secret: str, *, kind: Kind = "api", now: datetime) -> UserView:
    if (user := db.scalar(HOLDER, {"digest": digest(secret), "kind": kind, "now": now})) is None:
        raise unknown(kind)
    return UserView.model_validate(user)


def unknown(kind: Kind) -> NotSignedInError:
    mend = "Run: eegarena login" if kind == "api" else "Sign in again."
    return NotSignedInError(f"This token is unknown, expired or revoked. {mend}")


def list_tokens(db: Session, user: UserView) -> list[TokenView]:
    rows = db.scalars(
        select(Token).where(Token.user_id == user.id, Token.kind == "api").order_by(Token.created_at.desc())
    )
    return [TokenView.model_validate(row) for row in rows]


def revoke(db: Session, user: UserView, token_id: str) -> None:
    row = db.get(Token, names.storable(token_id))
    if row is None or row.user_id != user.id:
        raise NotFoundError("You have no such token.")
    db.delete(row)


def sign_out(db: Session, secret: str) -> None:
    _drop(db, Token.digest == digest(secret))


def sign_out_everywhere(db: Session, user: UserView, *, keep: str = "") -> None:
    _drop(db, (Token.user_id == user.id) & (Token.digest != digest(keep)))


def _drop(db: Session, which: ColumnElement[bool]) -> None:
    """Row by row: after a bulk delete, the web processes would have to read every viewer again."""
    for row in db.scalars(select(Token).where(which).order_by(Token.id).with_for_update()).all():
        db.delete(row)


def digest(secret: str) -> str:
    # The secret is 256 random bits, so a fast hash is enough.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
