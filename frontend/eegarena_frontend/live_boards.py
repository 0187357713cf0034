"""The public board's page. It is rendered once, for nobody, and each viewer's parts go into its holes."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from fastapi import Request
from sqlalchemy.orm import Session
from starlette.responses import HTMLResponse, Response

from eegarena_core import board_progress, competitions
from eegarena_core.arena import Arena
from eegarena_core.board_progress import Progress
from eegarena_core.boards import RowView
from eegarena_core.database import utc_now
from eegarena_core.errors import NotSignedInError
from eegarena_core.keeping import Recent
from eegarena_core.live_boards import MOST_VIEWERS, Asked, LiveBoards, Public, Viewer
from eegarena_frontend import cookies, progress_plot
from eegarena_frontend.board_choices import Choices
from eegarena_frontend.rendering import TEMPLATES, manages
from eegarena_frontend.stencils import Stencil, hole
from eegarena_frontend.visits import PRIVATE, Visit

_MOST_PLOTS = 4096


@dataclass(frozen=True)
class _Page:
    public: Public
    context: dict[str, object]
    stencil: Stencil
    strangers_doors: str
    progress: Progress | None
    # The part of the plot that all share, as a key.
    drawn: str
    # By rank: the rows whose details can be shown, and those that have been.
    detailed: dict[int, RowView]
    details: dict[int, str] = field(default_factory=dict)


class BoardPages:
    def __init__(self, arena: Arena) -> None:
        self._settings = arena.settings
        self._live: LiveBoards[_Page] = LiveBoards(arena, "browser")
        self._doors: Recent[str] = Recent(MOST_VIEWERS)
        self._plots: Recent[str] = Recent(_MOST_PLOTS)
        self._marks: Any = TEMPLATES.get_template("parts/marks.html").module

    def shortcut(self, visit: Visit, slug: str, choices: Choices) -> Callable[[Request], Awaitable[Response]]:
        asked = Asked(slug, choices.phase or None, replace(choices.query(), task=choices.task))
        return partial(self._answer, asked, choices, visit.address)

    async def _answer(self, asked: Asked, choices: Choices, address: str, request: Request) -> Response:
        await self._live.look()
        now, viewer = utc_now(), None
        if secret := cookies.read(request):
            with suppress(NotSignedInError):
                viewer = await self._live.viewer(secret, now)
        page = await self._live.get(asked, partial(self._render, choices, address), now, variant=address)
        rank = page.public.rank_of(viewer)
        parts = {
            "doors": self._own_doors(viewer, secret) if viewer else page.strangers_doors,
            "countdown": self._marks.countdown(page.public.board.phase, now).strip(),
            "details": _details(page, choices, rank),
            "progress": self._plot(page, page.public.team_of(viewer), now),
        }
        if viewer and manages(viewer.user, page.public.competition):
            parts["manage"] = self._marks.manage(page.public.competition, False)
        if f"you {rank}" in page.stencil:
            parts |= {f"ours {rank}": "ours", f"you {rank}": self._marks.you()}
        elif rank:
            parts["rank"] = self._marks.own_rank(rank)
        return HTMLResponse(page.stencil.fill(parts), headers=PRIVATE)

    def _render(self, choices: Choices, address: str, db: Session, public: Public, now: datetime) -> _Page:
        board, progress = public.board, None
        if board.ranking == "best" and choices.page == 1 and not (choices.search or board.task):
            progress = board_progress.of_all(
                db, competitions.find(db, board.competition), board.phase.name, now=now
            )
        detailed = {row.rank: row for row in board.leaderboard if any(t.details for t in row.tasks.values())}
        context = choices.context(board, "leaderboard") | {"competition": public.competition}
        html = _part("leaderboard.html", hole=hole, detailed=bool(detailed), **context)
        doors = _part("parts/doors.html", visitor=None, address=address, settings=self._settings)
        drawn = progress.public.model_dump_json() + public.competition.timezone if progress else ""
        return _Page(public, context, Stencil(html), doors, progress, drawn, detailed)

    def _own_doors(self, viewer: Viewer, secret: str) -> str:
        """A `Viewer` stands for one session, and is replaced when its account changes."""
        if (html := self._doors.get(viewer)) is None:
            token = partial(cookies.csrf_token, secret)
            html = self._doors.put(viewer, _part("parts/doors.html", visitor=viewer.user, csrf_token=token))
        return html

    def _plot(self, page: _Page, team: int | None, now: datetime) -> str:
        if page.progress is None:
            return ""
        phase, best = page.public.board.phase, page.progress.public.best
        # On an axis of days, the hour is fine enough.
        until = now.replace(second=0, microsecond=0)
        if best and now - best[0].submitted_at > timedelta(days=4):
            until = until.replace(minute=0)
        until = phase.end if phase.end and phase.end <= now else until
        key = (page.drawn, until, page.progress.by_team.get(team or 0))
        if (html := self._plots.get(key)) is None:
            progress, competition = page.progress.of(team), page.public.competition
            plot = progress_plot.lay_out(progress, until, competition.timezone)
            context = {"progress": progress, "plot": plot, "competition": competition}
            html = self._plots.put(key, _part("parts/progress.html", **context) if plot else "")
        return html


def _details(page: _Page, choices: Choices, rank: int | None) -> str:
    """Those of the team that was asked for, or else the visitor's own, or else the first."""
    row = min(page.detailed.values(), key=lambda r: (r.team != choices.team, r.rank != rank), default=None)
    if row is None:
        return ""
    if row.rank not in page.details:
        page.details[row.rank] = _part("parts/explained.html", explained=row, **page.context)
    return page.details[row.rank]


def _part(template: str, **context: object) -> str:
    return TEMPLATES.get_template(template).render(context)
