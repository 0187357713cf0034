"""Each team's two-page PDF report."""

import hashlib
from collections.abc import AsyncIterator
from datetime import datetime

from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import (
    boards,
    competitions,
    locks,
    organisers,
    participation,
    pdf_pages,
    rate_limits,
    teams,
)
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition
from eegarena_core.database import IN_TURN, Table
from eegarena_core.downloads import Download
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError, TooLargeError
from eegarena_core.rankings import STANDS, FrozenPlace
from eegarena_core.teams import Team
from eegarena_core.views import View

LARGEST = 10 * 2**20
MOST_PAGES = 2


class Report(Table):
    __tablename__ = "reports"

    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"), primary_key=True)
    storage_key: Mapped[str]
    sha256: Mapped[str]
    size: Mapped[int]
    pages: Mapped[int]
    uploaded_at: Mapped[datetime]


class ReportView(View):
    id: int
    team: str
    sha256: str
    size: int
    pages: int
    uploaded_at: datetime


def mine(db: Session, user: UserView, competition: str | None) -> ReportView | None:
    team = teams.team_of(db, user, competitions.find(db, competition).id)
    report = None if team is None else db.get(Report, team.id)
    return None if team is None or report is None else _view(report, team.name)


def readable(
    db: Session, user: UserView | None, competition: str | None, *, now: datetime
) -> list[ReportView]:
    """All for an organiser. For others their own, and those of the teams in the published results."""
    found = competitions.find(db, competition)
    query = select(Report, Team.name).join(Team).where(Team.competition_id == found.id).order_by(Team.key)
    views = [_view(report, name) for report, name in db.execute(query)]
    if organisers.organises(db, user, found.id):
        return views
    allowed = {view.id for view in published(db, found, now=now)}
    if user is not None and (own := teams.team_of(db, user, found.id)) is not None:
        allowed.add(own.id)
    return [view for view in views if view.id in allowed]


def published(db: Session, competition: Competition, *, now: datetime) -> list[ReportView]:
    """In the order of rank, and under the names in the ranking, which a team may have changed since."""
    last = competition.phases[-1]
    if not boards.is_published(last, now):
        return []
    rows = db.execute(
        select(Report, FrozenPlace.team)
        .join_from(FrozenPlace, Submission)
        .join(Submission.team)
        .join(Report, Report.team_id == Team.id)
        .where(FrozenPlace.phase_id == last.id, STANDS)
        .order_by(FrozenPlace.rank)
    )
    return [_view(report, name) for report, name in rows]


def download(
    db: Session, user: UserView | None, competition: str | None, report_id: int, *, now: datetime
) -> Download:
    if all(view.id != report_id for view in readable(db, user, competition, now=now)):
        raise NotFoundError("There is no such report, or it is not public yet.")
    return Download(db.get_one(Report, report_id).storage_key, f"report-{report_id}.pdf", "application/pdf")


def uploading_team(db: Session, user: UserView, competition: str | None, *, now: datetime) -> Team:
    """The user's team, if it may upload a report now."""
    found = competitions.find(db, competition)
    if (team := teams.team_of(db, user, found.id)) is None:
        raise ConflictError("A report belongs to a team. Create or join one first.")
    if boards.is_published(found.phases[-1], now):
        raise ConflictError("The results are published, so reports can no longer be changed.")
    return team


async def receive(pieces: AsyncIterator[bytes]) -> bytes:
    content = bytearray()
    async for piece in pieces:
        content += piece
        if len(content) > LARGEST:
            raise TooLargeError(f"A report can have {LARGEST >> 20} MiB. Shrink its figures.", field="file")
    return bytes(content)


def upload(
    arena: Arena, user: UserView, competition: str | None, content: bytes, *, now: datetime
) -> ReportView:
    """Store the team's report in place of any earlier one, which a refusal leaves as it was."""
    with arena.read() as db:
        participation.require_not_banned(db, user, competitions.find(db, competition))
        uploading_team(db, user, competition, now=now)
    rate_limits.spend(arena, "upload", user.id, now=now)
    if not content.startswith(b"%PDF-"):
        raise InvalidError("This file is not a PDF. Export your report as one.", field="file")
    with locks.scratch_folder(arena.scratch) as folder:
        (path := folder / "report.pdf").write_bytes(content)
        pages = _checked(pdf_pages.count(path))
        # Stored under the team's lock, so that of two uploads at once the same one wins file and record.
        with arena.write() as db:
            team = uploading_team(db, user, competition, now=now)
            db.refresh(team, with_for_update=IN_TURN)
            key = f"reports/{team.id}-{team.created_at:%Y%m%d%H%M%S%f}.pdf"
            arena.storage.put(key, path)
            digest = hashlib.sha256(content).hexdigest()
            report = Report(
                team_id=team.id,
                storage_key=key,
                sha256=digest,
                size=len(content),
                pages=pages,
                uploaded_at=now,
            )
            return _view(db.merge(report), team.name)


def _checked(pages: int | None) -> int:
    if not pages:
        raise InvalidError(
            "This PDF cannot be read: it is damaged, empty, locked or too complex. "
            "Export it again, without a password.",
            field="file",
        )
    if pages > MOST_PAGES:
        raise InvalidError(f"A report can have {MOST_PAGES} pages; this has {pages:,}.", field="file")
    return pages


def _view(report: Report, team: str) -> ReportView:
    return ReportView(
        id=report.team_id,
        team=team,
        sha256=report.sha256,
        size=report.size,
        pages=report.pages,
        uploaded_at=report.uploaded_at,
    )
