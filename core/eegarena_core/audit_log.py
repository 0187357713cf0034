"""Reading the audit log, newest first."""

from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import organisers
from eegarena_core.accounts import UserView
from eegarena_core.audit import AuditEntry
from eegarena_core.competitions import Competition
from eegarena_core.views import View

PAGE_SIZE = 50
_LARGEST_ID = 2**31 - 1


class AuditView(View):
    id: int
    at: datetime
    competition: str | None
    actor: str
    action: str
    target: str
    detail: str


class AuditPage(View):
    entries: list[AuditView]
    next_before: int | None


def read(db: Session, user: UserView, competition: str | None, *, before: int | None = None) -> AuditPage:
    """One competition's entries, or with None the whole server's. Paged by id, so new ones shift nothing."""
    query = select(*AuditEntry.__table__.columns, Competition.slug.label("competition"))
    query = query.outerjoin_from(AuditEntry, Competition)
    if competition is None:
        organisers.require_admin(user)
    else:
        query = query.where(AuditEntry.competition_id == organisers.require(db, user, competition).id)
    if before is not None:
        query = query.where(AuditEntry.id < max(0, min(before, _LARGEST_ID)))
    rows = db.execute(query.order_by(AuditEntry.id.desc()).limit(PAGE_SIZE + 1)).all()
    entries = [AuditView.model_validate(row) for row in rows[:PAGE_SIZE]]
    return AuditPage(entries=entries, next_before=entries[-1].id if len(rows) > PAGE_SIZE else None)
