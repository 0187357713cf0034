"""What organisers and admins have done. An entry is written in the action's own transaction."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import names
from eegarena_core.accounts import UserView
from eegarena_core.database import Table


class AuditEntry(Table):
    __tablename__ = "audit_entries"

    id: Mapped[int] = mapped_column(primary_key=True)
    # None for an action on the whole server.
    competition_id: Mapped[int | None] = mapped_column(ForeignKey("competitions.id"), index=True)
    actor: Mapped[str]
    action: Mapped[str]
    target: Mapped[str]
    detail: Mapped[str]
    at: Mapped[datetime]


def record(
    db: Session,
    actor: UserView,
    competition_id: int | None,
    action: str,
    target: str,
    detail: str = "",
    *,
    now: datetime,
) -> None:
    """`action` is a subject and a verb, such as `team.disqualify`."""
    target, detail = names.storable(target), names.storable(detail)
    db.add(
        AuditEntry(
            competition_id=competition_id,
            actor=actor.username,
            action=action,
            target=target,
            detail=detail,
            at=now,
        )
    )
