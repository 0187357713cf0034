"""Links that confirm an address or reset a password. Each works once, and only its hash is stored."""

import secrets
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import ForeignKey, Text, delete
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import tokens
from eegarena_core.database import Table
from eegarena_core.errors import InvalidError
from eegarena_core.settings import Settings
from eegarena_core.views import View

Purpose = Literal["verify", "reset"]

LIFE = {"verify": timedelta(days=3), "reset": timedelta(hours=2)}


class Link(Table):
    __tablename__ = "links"

    id: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    purpose: Mapped[Purpose] = mapped_column(Text)
    # The address that following it proves.
    email: Mapped[str | None]
    # Both are None while its e-mail waits, so an outage neither ages it nor leaves a secret in the outbox.
    digest: Mapped[str | None] = mapped_column(unique=True)
    expires_at: Mapped[datetime | None]


class LinkView(View):
    """`url` is only a path on a server with no public URL."""

    url: str
    expires_at: datetime


def add(db: Session, user_id: int, purpose: Purpose, email: str | None, *, now: datetime) -> Link:
    db.execute(delete(Link).where(Link.user_id == user_id, Link.expires_at <= now))
    link = Link(id=secrets.token_hex(8), user_id=user_id, purpose=purpose, email=email)
    db.add(link)
    db.flush()
    return link


def activate(settings: Settings, link: Link, *, now: datetime) -> LinkView:
    secret = secrets.token_urlsafe(32)
    link.digest, link.expires_at = tokens.digest(secret), now + LIFE[link.purpose]
    url = f"{settings.public_url or ''}/{link.purpose}?token={secret}"
    return LinkView(url=url, expires_at=link.expires_at)


def use(db: Session, purpose: Purpose, secret: str, *, now: datetime) -> tuple[int, str | None]:
    """The user's id and the address. One statement, so that of two uses at once only one succeeds."""
    live = (Link.digest == tokens.digest(secret)) & (Link.purpose == purpose) & (Link.expires_at > now)
    row = db.execute(delete(Link).where(live).returning(Link.user_id, Link.email)).first()
    if row is None:
        raise InvalidError("This link is used, expired or incomplete. Ask for a new one.", field="token")
    return row.user_id, row.email


def cancel(db: Session, user_id: int) -> None:
    db.execute(delete(Link).where(Link.user_id == user_id))
