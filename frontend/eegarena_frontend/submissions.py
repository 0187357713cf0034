"""A team's submissions, and one submission while it runs and after."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query
from starlette.responses import JSONResponse, Response, StreamingResponse

from eegarena_core import competitions, history, submissions
from eegarena_frontend.visits import PRIVATE, Visit, Visiting

PAGE_LENGTH = 50

router = APIRouter()


@router.get("/competitions/{slug}/submissions")
def history_page(visit: Visiting, slug: str, page: Annotated[int, Query(ge=1)] = 1) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        found = submissions.list_submissions(
            db, visit.user, slug, limit=PAGE_LENGTH + 1, offset=(page - 1) * PAGE_LENGTH, now=visit.now
        )
    return visit.page(
        "submissions.html",
        competition=competition,
        submissions=found[:PAGE_LENGTH],
        page=page,
        has_older=len(found) > PAGE_LENGTH,
    )


@router.get("/submissions/{submission_id}")
def submission_page(visit: Visiting, submission_id: str) -> Response:
    context, log, settled = _progress(visit, submission_id, 0)
    return visit.page("submission.html", status=200, log=log, settled=settled, **context)


@router.post("/submissions/{submission_id}")
def change(visit: Visiting, submission_id: str) -> Response:
    form, answers = visit.form, {"yes": True, "no": False}
    with visit.arena.write() as db:
        changed = history.change(
            db,
            visit.user,
            submission_id,
            # An emptied field may be left out of the form, so the button says that it is meant.
            note=form["note"] if form["do"] == "note" else None,
            chosen=answers.get(form["chosen"]),
            withdrawn=answers.get(form["withdrawn"]),
            now=visit.now,
        )
    return visit.redirect(f"/submissions/{changed.id}")


@router.get("/submissions/{submission_id}/live")
def live(visit: Visiting, submission_id: str, offset: int = 0) -> Response:
    """For follow.js: the parts of the page that change, and the log from `offset` on."""
    context, log, settled = _progress(visit, submission_id, offset)
    regions = {
        name: visit.render(f"parts/{name}.html", **context) for name in ("run", "run_facts", "standing")
    }
    news = {"regions": regions, "log": log.text, "offset": log.next_offset, "settled": settled}
    return JSONResponse(news, headers=PRIVATE)


@router.get("/submissions/{submission_id}/log")
def whole_log(visit: Visiting, submission_id: str) -> Response:
    def read(offset: int) -> submissions.LogView:
        with visit.arena.read() as db:
            return submissions.log(db, visit.user, submission_id, offset=offset)

    def pieces(log: submissions.LogView) -> Iterator[str]:
        while log.text:
            yield log.text
            log = read(log.next_offset)

    headers = PRIVATE | {"X-Content-Type-Options": "nosniff"}
    return StreamingResponse(pieces(read(0)), media_type="text/plain", headers=headers)


@router.post("/submissions/{submission_id}/cancel")
def cancel(visit: Visiting, submission_id: str) -> Response:
    with visit.arena.write() as db:
        cancelled = submissions.cancel(db, visit.user, submission_id, now=visit.now)
    return visit.redirect(f"/submissions/{cancelled.id}")


def _progress(
    visit: Visit, submission_id: str, offset: int
) -> tuple[dict[str, object], submissions.LogView, bool]:
    """What the templates show, the log from `offset`, and whether nothing more will come."""
    with visit.arena.read() as db:
        submission = submissions.get(db, visit.user, submission_id, now=visit.now)
        log = submissions.log(db, visit.user, submission_id, offset=offset)
        competition = competitions.get(db, submission.competition, now=visit.now)
    phase = next(phase for phase in competition.phases if phase.name == submission.phase)
    context: dict[str, object] = {"submission": submission, "competition": competition, "phase": phase}
    return context, log, submission.done and log.complete
