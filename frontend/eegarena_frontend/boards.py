"""A phase's leaderboard: all tasks side by side, or one task with its raw metrics."""

from dataclasses import asdict, dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from starlette.responses import Response

from eegarena_core import board_progress, boards, competitions, exports
from eegarena_core.competitions import PhaseView, TaskView
from eegarena_core.errors import NotFoundError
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
            kept = asdict(self) | {"phase": board.phase.name, "page": None}
            return path(board.competition, place, **kept | changes)

        task = _chosen_task(board.phase, self.task)
        return {"board": board, "phase": board.phase, "task": task, "choices": self, "board_address": address}


Chosen = Annotated[Choices, Depends()]
Format = Annotated[exports.Format, Query(alias="format")]


@router.get("")
def leaderboard(visit: Visiting, slug: str, choices: Chosen) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        board = boards.get(db, visit.visitor, slug, choices.phase or None, choices.query(), now=visit.now)
        progress = plot = None
        if board.ranking == "best" and choices.page == 1 and not choices.search:
            progress = board_progress.get(db, visit.visitor, slug, board.phase.name, now=visit.now)
            until = min(visit.now, board.phase.end or visit.now)
            plot = progress_plot.lay_out(progress, until, competition.timezone)
    context = choices.context(board, "leaderboard") | {"progress": progress, "plot": plot}
    return visit.page("leaderboard.html", status=200, competition=competition, **context)


@router.get("/export")
def export(
    visit: Visiting, slug: str, phase: str = "", final: bool = False, form: Format = "csv"
) -> Response:
    with visit.arena.read() as db:
        file = exports.public(db, slug, phase or None, form, final=final, now=visit.now)
    return Response(file.content, headers=file.headers, media_type=file.media_type)


def _chosen_task(phase: PhaseView, name: str) -> TaskView | None:
    if not name:
        return phase.tasks[0] if len(phase.tasks) == 1 else None
    for task in phase.tasks:
        if task.name == name:
            return task
    known = ", ".join(task.name for task in phase.tasks)
    raise NotFoundError(f"The phase {phase.name} has no task {name[:80]!r}. Its tasks are: {known}.")
