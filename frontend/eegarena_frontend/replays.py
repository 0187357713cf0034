"""The organisers' pages of replays."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import competitions, replays
from eegarena_core.errors import ConflictError, InvalidError, RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/manage/replays")


@router.get("")
def replays_page(visit: Visiting, slug: str, phase: str = "") -> Response:
    return _list_page(visit, slug, phase)


@router.post("")
def ask_for_replays(visit: Visiting, slug: str) -> Response:
    user, phase, entry = visit.user, visit.form["phase"], visit.form["submission"]
    try:
        with visit.arena.write() as db:
            if entry:
                replays.ask(db, user, slug, entry, now=visit.now)
            else:
                replays.ask_for_candidates(db, user, slug, phase or None, top=_top(visit), now=visit.now)
    except (ConflictError, InvalidError) as error:
        return _list_page(visit, slug, phase, error)
    return visit.redirect(path(slug, "manage/replays", phase=phase))


@router.get("/{submission_id}")
def replay_page(visit: Visiting, slug: str, submission_id: str) -> Response:
    with visit.arena.read() as db:
        replay = replays.get(db, visit.user, slug, submission_id, now=visit.now)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page("manage_replay.html", competition=competition, replay=replay, changes=replays.CHANGES)


def _top(visit: Visit) -> int:
    try:
        return int(visit.form["top"])
    except ValueError:
        raise InvalidError(f"Give the number of teams as a whole number, such as {replays.TOP}.") from None


def _list_page(visit: Visit, slug: str, phase: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        found = replays.list_replays(db, visit.user, slug, phase or None, now=visit.now)
        competition = competitions.get(db, slug, now=visit.now)
    return visit.page(
        "manage_replays.html",
        status=status_of(problem),
        problem=problem,
        competition=competition,
        found=found,
        top=replays.TOP,
        most=replays.MOST,
    )
