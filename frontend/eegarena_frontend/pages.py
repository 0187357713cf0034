"""A competition's Markdown pages and news, and their editor."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import competitions, news, organisers, pages, release_downloads
from eegarena_core.errors import RefusedError
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter(prefix="/competitions/{slug}")


@router.get("/pages/{name}")
def markdown_page(visit: Visiting, slug: str, name: str) -> Response:
    with visit.arena.read() as db:
        competition, page = competitions.get(db, slug, now=visit.now), pages.get(db, slug, name)
        offered = release_downloads.offered(db, slug, now=visit.now) if name == "data" else []
    return visit.page("markdown_page.html", competition=competition, page=page, releases=offered)


@router.get("/news")
def news_page(visit: Visiting, slug: str) -> Response:
    with visit.arena.read() as db:
        competition, items = competitions.get(db, slug, now=visit.now), news.latest(db, slug)
    return visit.page("news.html", competition=competition, news=items)


@router.get("/manage/pages")
def editor(visit: Visiting, slug: str, page: str = "overview") -> Response:
    return _editor(visit, slug, page)


@router.post("/manage/pages")
def edit(visit: Visiting, slug: str, page: str = "overview") -> Response:
    user, form, now = visit.user, visit.form, visit.now
    text, dry_run, preview = form["markdown"], bool(form["preview"]), ""
    try:
        with visit.arena.write() as db:
            organisers.require(db, user, slug)
            if page != "news":
                preview = pages.save(
                    db, user, slug, page, text, revision=form["revision"], dry_run=dry_run, now=now
                ).html
            elif dry_run:
                preview = pages.render(pages.checked(text))
            else:
                news.post(db, user, slug, form["title"], text, now=now)
    except RefusedError as error:
        return _editor(visit, slug, page, problem=error)
    if dry_run:
        return _editor(visit, slug, page, preview=preview)
    return visit.redirect(path(slug, "manage/pages", page=page, saved=1))


@router.post("/manage/news/{news_id}/remove")
def remove_news(visit: Visiting, slug: str, news_id: int) -> Response:
    with visit.arena.write() as db:
        news.remove(db, visit.user, slug, news_id, now=visit.now)
    return visit.redirect(path(slug, "manage/pages", page="news"))


def _editor(
    visit: Visit, slug: str, name: str, *, preview: str | None = None, problem: RefusedError | None = None
) -> Response:
    with visit.arena.read() as db:
        organisers.require(db, visit.user, slug)
        competition = competitions.get(db, slug, now=visit.now)
        page, items = (None, news.latest(db, slug)) if name == "news" else (pages.get(db, slug, name), [])
    return visit.page(
        "manage_pages.html",
        status=status_of(problem),
        problem=problem,
        competition=competition,
        titles=competitions.PAGES | {"news": "News"},
        name=name,
        page=page,
        news=items,
        preview=preview,
        saved="saved" in visit.request.query_params,
    )
