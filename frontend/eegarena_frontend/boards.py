"""A phase's leaderboard: all tasks side by side, or one task's own board with its raw metrics."""

from dataclasses import asdict, dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from starlette.responses import Response

from eegarena_core import board_progress, boards, competitions, exports
from eegarena_core.competitions import PhaseView, TaskView
from eegarena_frontend import progress_plot
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visiting

router = APIRouter(prefix="/competitions/{slug}/leaderboard")

ROWS = 50


@dataclass
class Choices:
    """How the visitor has set a board. It all lives in the address."""

    phase: str = ""
    final: bool = False
    task: str = ""
    sort: str = ""
    team: str = ""
    search: Annotated[str, Query(max_length=200)] = ""
    page: Annotated[int, Query(ge=1, le=10**6)] = 1

    def query(self, *, final: bool = False) -> boards.Query:
        offset = (self.page - 1) * ROWS
        return boards.Query(
            final=final or self.final, sort=self.sort, search=self.search, limit=ROWS, offset=offset
        )

    def context(self, board: boards.BoardView, place: str) -> dict[str, object]:
        """What parts/board.html needs."""

        def address(**changes: object) -> str:
            kept = asdict(self) | {"phase": board.phase.name, "page": None, "team": None}
            return path(board.competition, place, **kept | changes)

        task = _chosen_task(board.phase, self.task)
        return {"board": board, "phase": board.phase, "task": task, "choices": self, "board_address": address}


Chosen = Annotated[Choices, Depends()]
Format = Annotated[exports.Format, Query(alias="format")]


@router.get("")
def leaderboard(visit: Visiting, slug: str, choices: Chosen) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        query = replace(choices.query(), task=choices.task)
        board = boards.get(db, visit.visitor, slug, choices.phase or None, query, now=visit.now)
        progress = plot = None
        if board.ranking == "best" and choices.page == 1 and not (choices.search or board.task):
            progress = board_progress.get(db, visit.visitor, slug, board.phase.name, now=visit.now)
            until = min(visit.now, board.phase.end or visit.now)
            plot = progress_plot.lay_out(progress, until, competition.timezone)
    context = choices.context(board, "leaderboard") | {"progress": progress, "plot": plot}
    detailed = [row for row in board.leaderboard if any(each.details for each in row.tasks.values())]
    # The team that was asked for, or else the visitor's own, or else the first.
    context["explained"] = min(
        detailed, key=lambda row: (row.team != choices.team, not row.mine), default=None
    )
    return visit.page("leaderboard.html", status=200, competition=competition, **context)


@router.get("/export")
def export(
    visit: Visiting, slug: str, phase: str = "", final: bool = False, task: str = "", form: Format = "csv"
) -> Response:
    with visit.arena.read() as db:
        file = exports.public(db, slug, phase or None, form, final=final, task=task, now=visit.now)
    return Response(file.content, headers=file.headers, media_type=file.media_type)


def _chosen_task(phase: PhaseView, name: str) -> TaskView | None:
    if not name:
        return phase.tasks[0] if len(phase.tasks) == 1 else None
    return boards.find_task(phase, name)
