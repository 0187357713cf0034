"""A phase's leaderboard: all tasks side by side, or one task with its raw metrics."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import boards, competitions
from eegarena_core.competitions import PhaseView, TaskView
from eegarena_core.errors import NotFoundError
from eegarena_frontend.visits import Visiting

router = APIRouter()


@router.get("/competitions/{slug}/leaderboard")
def leaderboard(visit: Visiting, slug: str, phase: str = "", task: str = "") -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        board = boards.get(db, visit.visitor, slug, phase or None, now=visit.now)
    chosen = _chosen_task(board.phase, task)
    return visit.page(
        "leaderboard.html", competition=competition, board=board, phase=board.phase, task=chosen
    )


def _chosen_task(phase: PhaseView, name: str) -> TaskView | None:
    if not name:
        return phase.tasks[0] if len(phase.tasks) == 1 else None
    for task in phase.tasks:
        if task.name == name:
            return task
    known = ", ".join(task.name for task in phase.tasks)
    raise NotFoundError(f"The phase {phase.name} has no task {name[:80]!r}. Its tasks are: {known}.")
