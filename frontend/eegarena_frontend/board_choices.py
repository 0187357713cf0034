"""How a visitor has set a board."""

from dataclasses import asdict, dataclass
from typing import Annotated

from fastapi import Depends, Query

from eegarena_core import boards
from eegarena_core.competitions import PhaseView, TaskView
from eegarena_frontend.rendering import path

ROWS = 50


@dataclass
class Choices:
    """It all lives in the address."""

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


def _chosen_task(phase: PhaseView, name: str) -> TaskView | None:
    if not name:
        return phase.tasks[0] if len(phase.tasks) == 1 else None
    return boards.find_task(phase, name)
