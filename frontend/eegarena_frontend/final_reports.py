"""The pages of scores by group of subjects, and the final report's downloads."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import competitions, final_report, subgroups
from eegarena_core.accounts import UserView
from eegarena_frontend.board_choices import Choices, Chosen
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}")


@router.get("/subgroups")
def subgroups_page(visit: Visiting, slug: str, choices: Chosen) -> Response:
    return _page(visit, slug, choices, None)


@router.get("/manage/subgroups")
def manage_subgroups(visit: Visiting, slug: str, choices: Chosen) -> Response:
    return _page(visit, slug, choices, visit.user)


@router.get("/final-report")
def download_final_report(visit: Visiting, slug: str, phase: str = "") -> Response:
    with visit.arena.read() as db:
        file = final_report.public(db, slug, phase or None, now=visit.now)
    return Response(file.content, headers=file.headers, media_type=file.media_type)


@router.get("/manage/final-report")
def download_unveiled_final_report(visit: Visiting, slug: str, phase: str = "") -> Response:
    file = final_report.unveiled(visit.arena, visit.user, slug, phase or None, now=visit.now)
    return Response(file.content, headers=file.headers, media_type=file.media_type)


def _page(visit: Visit, slug: str, choices: Choices, organiser: UserView | None) -> Response:
    query = subgroups.Query(choices.task, offset=(choices.page - 1) * subgroups.PAGE)
    with visit.arena.read() as db:
        found = subgroups.get(db, organiser, slug, choices.phase or None, query, now=visit.now)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page(
        "subgroups.html" if organiser is None else "manage_subgroups.html",
        status=200,
        competition=competition,
        found=found,
        phase=found.phase,
        page=choices.page,
        fewest=subgroups.FEWEST,
    )
