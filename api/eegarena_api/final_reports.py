"""Scores by group of subjects, and the final report."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from starlette.responses import Response

from eegarena_api.context import Competition, Phase, TheArena, User
from eegarena_core import final_report, subgroups
from eegarena_core.database import utc_now
from eegarena_core.submissions import LONGEST_PAGE

router = APIRouter(prefix="/competitions/{competition}", tags=["final reports"])

_HTML: dict[int | str, dict[str, Any]] = {200: {"content": {"text/html": {}}}}

Task = Annotated[str, Query(max_length=200, description="This task's score, and not the overall one.")]
Limit = Annotated[int, Query(ge=1, le=LONGEST_PAGE)]
Offset = Annotated[int, Query(ge=0, lt=2**31)]


async def _query(task: Task = "", limit: Limit = subgroups.PAGE, offset: Offset = 0) -> subgroups.Query:
    return subgroups.Query(task, limit, offset)


GroupQuery = Annotated[subgroups.Query, Depends(_query)]


@router.get("/subgroups")
def get_subgroups(
    arena: TheArena, competition: Competition, query: GroupQuery, phase: Phase = None
) -> subgroups.SubgroupsView:
    """The final entries' scores by age, sex and handedness. There are no rows until `public`."""
    with arena.read() as db:
        return subgroups.get(db, None, competition, phase, query, now=utc_now())


@router.get("/manage/subgroups")
def get_unveiled_subgroups(
    arena: TheArena, user: User, competition: Competition, query: GroupQuery, phase: Phase = None
) -> subgroups.SubgroupsView:
    with arena.read() as db:
        return subgroups.get(db, user, competition, phase, query, now=utc_now())


@router.get("/final-report", response_class=Response, responses=_HTML)
def download_final_report(arena: TheArena, competition: Competition, phase: Phase = None) -> Response:
    """One HTML file, once the phase's results are published."""
    with arena.read() as db:
        file = final_report.public(db, competition, phase, now=utc_now())
    return Response(file.content, headers=file.headers, media_type=file.media_type)


@router.get("/manage/final-report", response_class=Response, responses=_HTML)
def download_unveiled_final_report(
    arena: TheArena, user: User, competition: Competition, phase: Phase = None
) -> Response:
    """The organisers' copy: at any time, and with what replays found."""
    file = final_report.unveiled(arena, user, competition, phase, now=utc_now())
    return Response(file.content, headers=file.headers, media_type=file.media_type)
