"""The organisers' results page: withheld scores, teams' standing, freezing and publishing."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import boards, competitions, exports, freezing, names, reports, standing
from eegarena_core.errors import InvalidError, RefusedError
from eegarena_frontend.board_choices import Choices, Chosen
from eegarena_frontend.boards import Format
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/manage/results")

_PAGE = "manage/results"


@router.get("")
def manage_results(visit: Visiting, slug: str, choices: Chosen) -> Response:
    return _page(visit, slug, choices)


@router.post("")
def change_results(visit: Visiting, slug: str) -> Response:
    user, form = visit.user, visit.form
    try:
        with visit.arena.write() as db:
            if act := freezing.ACTIONS.get(form["action"]):
                act(db, user, slug, form["phase"], now=visit.now)
            elif form["action"] == "standing":
                standing.change(
                    db,
                    user,
                    slug,
                    form["team"],
                    disqualification=form["disqualification"],
                    prize_eligible=not form["ineligible"],
                    special_prize=form["special_prize"],
                    now=visit.now,
                )
            else:
                raise InvalidError("This page has no such action. Load it again.")
    except RefusedError as error:
        return _page(visit, slug, Choices(phase=form["phase"], team=form["team"]), error)
    return visit.redirect(path(slug, _PAGE, phase=form["phase"]))


@router.get("/export")
def export_unveiled(visit: Visiting, slug: str, phase: str = "", form: Format = "csv") -> Response:
    file = exports.unveiled(visit.arena, visit.user, slug, phase or None, form, final=True, now=visit.now)
    return Response(file.content, headers=file.headers, media_type=file.media_type)


def _page(visit: Visit, slug: str, choices: Choices, problem: RefusedError | None = None) -> Response:
    user, now, team = visit.user, visit.now, choices.team
    with visit.arena.read() as db:
        board = boards.unveiled(db, user, slug, choices.phase or None, choices.query(final=True), now=now)
        teams = standing.list_teams(db, user, slug)
        context = choices.context(board, _PAGE) | {
            "competition": competitions.get(db, slug, now=now),
            "freeze": freezing.get(db, user, slug, board.phase.name, now=now),
            "reports": reports.readable(db, user, slug, now=now),
        }
    wanted = names.key(team)
    edited = next((each for each in teams if names.key(each.name) == wanted), None) if wanted else None
    if wanted and edited is None and problem is None:
        problem = InvalidError(f"There is no team {team[:80]!r}. Type its whole name.")
    return visit.page(
        "manage_results.html",
        status=status_of(problem),
        problem=problem,
        teams=teams,
        edited=edited,
        **context,
    )
