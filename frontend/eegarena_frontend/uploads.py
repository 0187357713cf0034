"""The upload page, and the upload itself, which goes from the socket to the core a chunk at a time."""

from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.responses import Response

from eegarena_core import competitions, pretraining, quotas, rate_limits, teams, uploads
from eegarena_core.database import utc_now
from eegarena_core.errors import ConflictError, InvalidError, NotAllowedError, QuotaError, RefusedError
from eegarena_core.submissions import LONGEST_NOTE, SubmissionView
from eegarena_frontend.errors import status_of
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}/submit")


@router.get("")
def upload_page(visit: Visiting, slug: str) -> Response:
    return _page(visit, slug)


@router.post("")
async def upload(visit: Visiting, slug: str) -> Response:
    try:
        submission = await _receive(visit, slug)
    except RefusedError as error:
        if visit.from_script:
            raise
        return await run_in_threadpool(_page, visit, slug, error)
    return visit.redirect(f"/submissions/{submission.id}")


async def _receive(visit: Visit, slug: str) -> SubmissionView:
    user, form = visit.user, visit.form
    await run_in_threadpool(rate_limits.spend, visit.arena, "upload", user.id, now=visit.now)
    # The form names its phase, so that a page left open never spends the next phase's quota.
    phase, declared = form["phase"] or None, form["pretrained_on"]
    if "image" in form.fields:
        return await run_in_threadpool(
            lambda: uploads.submit_reference(
                visit.arena,
                user,
                slug,
                phase,
                image=form["image"],
                note=form["note"],
                pretrained_on=declared,
                now=visit.now,
            )
        )
    if form.file is None or not form.filename:
        raise InvalidError("Choose a zip file to upload.")
    with await run_in_threadpool(
        uploads.Upload, visit.arena, user, slug, phase, pretrained_on=declared, now=visit.now
    ) as incoming:
        async for chunk in form.file:
            await run_in_threadpool(incoming.write, chunk)
        return await run_in_threadpool(
            incoming.finish, filename=form.filename, note=form["note"], now=utc_now()
        )


def _page(visit: Visit, slug: str, problem: RefusedError | None = None) -> Response:
    with visit.arena.read() as db:
        competition = competitions.get(db, slug, now=visit.now)
        team = teams.mine(db, visit.user, slug)
        quota = quotas.get(db, visit.user, slug, now=visit.now)
        asks = pretraining.is_asked(
            competitions.find_phase(competitions.find(db, slug), quota.phase, visit.now)
        )
    obstacle: RefusedError | None = None
    try:
        uploads.check(visit.arena, visit.user, slug, now=visit.now)
    except (ConflictError, NotAllowedError, QuotaError) as error:
        obstacle = error
    return visit.page(
        "upload.html",
        status=status_of(problem),
        problem=problem,
        obstacle=obstacle,
        competition=competition,
        phase=next(phase for phase in competition.phases if phase.name == quota.phase),
        team=team,
        quota=quota,
        longest_note=LONGEST_NOTE,
        asks_pretraining=asks,
        longest_pretraining=pretraining.LONGEST,
    )
