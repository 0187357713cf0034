"""The published results, with the released code, and the teams' reports."""

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response, StreamingResponse

from eegarena_core import boards, competitions, downloads, released_code, reports, results
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError, RefusedError
from eegarena_frontend.board_choices import Chosen
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}")


@router.get("/results")
def results_page(visit: Visiting, slug: str, choices: Chosen) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        published = results.get(db, slug, now=visit.now)
        context: dict[str, object] = {"board": None}
        if published.published:
            phase = choices.phase or published.published[-1]
            board = boards.get(db, visit.visitor, slug, phase, choices.query(final=True), now=visit.now)
            if board.published_at is None:
                raise NotFoundError(f"The results of {board.phase.name} are not published.")
            context = choices.context(board, "results")
    return visit.page("results.html", status=200, competition=competition, results=published, **context)


@router.get("/results/code/{rank}")
def download_code(visit: Visiting, slug: str, rank: int) -> Response:
    with visit.arena.read() as db:
        file = released_code.download(db, slug, rank, now=visit.now)
    return _attached(visit, file)


@router.get("/reports/{report_id}")
def download_report(visit: Visiting, slug: str, report_id: int) -> Response:
    with visit.arena.read() as db:
        file = reports.download(db, visit.visitor, slug, report_id, now=visit.now)
    return _attached(visit, file)


@router.get("/report")
def report_page(visit: Visiting, slug: str) -> Response:
    return _report_page(visit, slug)


@router.post("/report")
async def upload_report(visit: Visiting, slug: str) -> Response:
    user, form = visit.user, visit.form
    if form.file is None or not form.filename:
        return await run_in_threadpool(_report_page, visit, slug, InvalidError("Choose a PDF to upload."))
    try:
        content = await reports.receive(form.file)
        await run_in_threadpool(reports.upload, visit.arena, user, slug, content, now=visit.now)
    except RefusedError as error:
        return await run_in_threadpool(_report_page, visit, slug, error)
    return visit.redirect(path(slug, "report"))


def _report_page(visit: Visit, slug: str, problem: RefusedError | None = None) -> Response:
    obstacle = None
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        report = reports.mine(db, visit.user, slug)
        try:
            reports.uploading_team(db, visit.user, slug, now=visit.now)
        except ConflictError as error:
            obstacle = error
    return visit.page(
        "report.html",
        status=status_of(problem),
        problem=problem,
        obstacle=obstacle,
        competition=competition,
        report=report,
        largest=reports.LARGEST,
        most_pages=reports.MOST_PAGES,
    )


def _attached(visit: Visit, file: downloads.Download) -> Response:
    pieces = file.pieces(visit.arena.storage)
    return StreamingResponse(pieces, 200, downloads.attachment(file.filename), file.media_type)
