"""Two entries side by side, and whether they differ."""

from dataclasses import dataclass, replace
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from starlette.responses import Response

from eegarena_core import board_comparisons, boards, competitions
from eegarena_core.errors import ConflictError, NotFoundError
from eegarena_core.submissions import LONGEST_PAGE
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}")


@dataclass
class Asked:
    phase: str = ""
    final: bool = False
    task: str = ""
    first: Annotated[str, Query(max_length=200)] = ""
    second: Annotated[str, Query(max_length=200)] = ""


@router.get("/leaderboard/compare")
def compare(visit: Visiting, slug: str, asked: Annotated[Asked, Depends()]) -> Response:
    return _page(visit, slug, asked, unveiled=False)


@router.get("/manage/results/compare")
def compare_unveiled(visit: Visiting, slug: str, asked: Annotated[Asked, Depends()]) -> Response:
    return _page(visit, slug, replace(asked, final=True), unveiled=True)


def _page(visit: Visit, slug: str, asked: Asked, *, unveiled: bool) -> Response:
    now, phase = visit.now, asked.phase or None
    query = boards.Query(final=asked.final, task=asked.task, limit=LONGEST_PAGE)
    comparison, refusal, status = None, "", 200
    with visit.arena.read() as db:
        if unveiled:
            board = boards.unveiled(db, visit.user, slug, phase, query, now=now)
        else:
            board = boards.get(db, visit.visitor, slug, phase, query, now=now)
        pair = _pair(asked, [row.team for row in board.leaderboard])
        try:
            if pair.second and unveiled:
                comparison = board_comparisons.unveiled(db, visit.user, slug, phase, pair, now=now)
            elif pair.second or not board.phase.scores_visible:
                comparison = board_comparisons.get(db, visit.visitor, slug, phase, pair, now=now)
        except ConflictError as error:
            refusal = str(error)
        except NotFoundError as error:
            refusal, status = str(error), 404
        competition = competitions.get(db, slug, now=now)
    return visit.page(
        "compare.html",
        status=status,
        competition=competition,
        board=board,
        pair=pair,
        comparison=comparison,
        refusal=refusal,
        unknown=status == 404,
        place="manage/results" if unveiled else "leaderboard",
    )


def _pair(asked: Asked, teams: list[str]) -> board_comparisons.Pair:
    """The best of the other teams stands in for one that is not named."""
    first, second = asked.first.strip(), asked.second.strip()
    first = first or next((team for team in teams if team != second), "")
    second = second or next((team for team in teams if team != first), "")
    return board_comparisons.Pair(first=first, second=second, final=asked.final, task=asked.task)
