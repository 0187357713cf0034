"""Limits on how often a thing is tried. The counts are in the database, so all web processes share them."""

import hashlib
from datetime import datetime, timedelta
from math import ceil
from typing import Literal

from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Mapped, mapped_column

from eegarena_core import names
from eegarena_core.arena import Arena
from eegarena_core.database import Table
from eegarena_core.errors import QuotaError

Kind = Literal["upload", "login", "login_account", "login_address", "sign_up", "mail", "mail_address"]

# How many, in how many minutes, of what. Those by address leave room for a lecture hall.
LIMITS: dict[Kind, tuple[int, int, str]] = {
    "login": (10, 5, "wrong passwords"),
    "login_account": (50, 5, "wrong passwords for this account"),
    "login_address": (500, 5, "wrong passwords from your network"),
    "sign_up": (300, 10, "sign-ups from your network"),
    "mail": (5, 15, "requests for an e-mail"),
    "mail_address": (300, 10, "requests for an e-mail from your network"),
}


class RateLimitError(QuotaError):
    kind = "rate_limited"


class RateCount(Table):
    __tablename__ = "rate_counts"

    digest: Mapped[str] = mapped_column(primary_key=True)
    spent: Mapped[int]
    ends_at: Mapped[datetime] = mapped_column(index=True)


_ENDED = RateCount.ends_at <= bindparam("now")
_RESET = delete(RateCount).where(RateCount.digest == bindparam("key"), _ENDED)
_COUNT = {
    name: dialect.insert(RateCount)
    .on_conflict_do_update(index_elements=["digest"], set_={"spent": RateCount.spent + 1})
    .returning(RateCount.spent, RateCount.ends_at)
    for name, dialect in (("sqlite", sqlite), ("postgresql", postgresql))
}
_SWEEP = delete(RateCount).where(
    RateCount.digest.in_(select(RateCount.digest).where(_ENDED).with_for_update(skip_locked=True))
)


def spend(arena: Arena, kind: Kind, key: str | int, *, now: datetime) -> None:
    """Count one try, or refuse it. Call it outside any transaction. A refused try lengthens no wait."""
    most, minutes, what = (arena.settings.upload_rate, 1, "uploads") if kind == "upload" else LIMITS[kind]
    digest = _digest(kind, key)
    first = {"digest": digest, "spent": 1, "ends_at": now + timedelta(minutes=minutes)}
    with arena.write() as db:
        counts = db.connection()
        counts.execute(_RESET, {"key": digest, "now": now})
        spent, ends_at = counts.execute(_COUNT[counts.dialect.name], first).one()
        if spent > most:
            wait = ceil((ends_at - now).total_seconds())
            raise RateLimitError(f"Too many {what}. Try again in {wait} s.", renews_at=ends_at)
        counts.execute(_SWEEP, {"now": now})


def refund(arena: Arena, kind: Kind, key: str | int) -> None:
    """Take back a try that turned out well. It was counted first, so that tries at once cannot slip by."""
    counted = (RateCount.digest == _digest(kind, key)) & (RateCount.spent > 0)
    with arena.write() as db:
        db.execute(update(RateCount).where(counted).values(spent=RateCount.spent - 1))


def _digest(kind: Kind, key: str | int) -> str:
    # People type passwords where the name belongs, so no key is kept as it came.
    return hashlib.sha256(f"{kind} {names.key(str(key)[:2000])}".encode()).hexdigest()
