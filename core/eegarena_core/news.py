"""The organisers' announcements."""

from datetime import datetime

from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import audit, competitions, names, organisers, pages
from eegarena_core.accounts import UserView
from eegarena_core.database import Table
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.views import View

MOST_ITEMS = 200


class NewsItem(Table):
    __tablename__ = "news"

    id: Mapped[int] = mapped_column(primary_key=True)
    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), index=True)
    title: Mapped[str]
    markdown: Mapped[str]
    # Kept, so that a visit renders nothing.
    html: Mapped[str]
    posted_at: Mapped[datetime]


class NewsView(View):
    id: int
    title: str
    markdown: str
    html: str
    posted_at: datetime


def latest(db: Session, competition: str, limit: int = MOST_ITEMS) -> list[NewsView]:
    return [NewsView.model_validate(row) for row in _items(db, competitions.find(db, competition).id, limit)]


def post(
    db: Session, user: UserView, competition: str, title: str, markdown: str, *, now: datetime
) -> NewsView:
    found = organisers.require(db, user, competition)
    title, markdown = (
        names.one_line(title, field="title", label="The title", longest=200),
        pages.checked(markdown),
    )
    if len(_items(db, found.id)) >= MOST_ITEMS:
        raise ConflictError(f"A competition can have {MOST_ITEMS} news items. Remove an old one.")
    row = NewsItem(
        competition_id=found.id, title=title, markdown=markdown, html=pages.render(markdown), posted_at=now
    )
    db.add(row)
    audit.record(db, user, found.id, "news.post", title, now=now)
    db.flush()
    return NewsView.model_validate(row)


def remove(db: Session, user: UserView, competition: str, item: int, *, now: datetime) -> None:
    found = organisers.require(db, user, competition)
    row = next((row for row in _items(db, found.id) if row.id == item), None)
    if row is None:
        raise NotFoundError(f"{found.name} has no such news item. It may have been removed already.")
    db.delete(row)
    audit.record(db, user, found.id, "news.remove", row.title, now=now)


def _items(db: Session, competition_id: int, limit: int | None = None) -> list[NewsItem]:
    rows = select(NewsItem).where(NewsItem.competition_id == competition_id)
    return list(db.scalars(rows.order_by(NewsItem.id.desc()).limit(limit)))
