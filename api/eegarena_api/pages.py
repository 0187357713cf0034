"""A competition's pages and news."""

from fastapi import APIRouter
from pydantic import BaseModel

from eegarena_api.context import Body, Competition, TheArena, User
from eegarena_core import news, pages
from eegarena_core.database import utc_now

router = APIRouter(prefix="/competitions/{competition}", tags=["pages"])


class EditedPage(Body):
    markdown: str
    revision: str | None = None
    dry_run: bool = False


class NewNews(Body):
    title: str
    markdown: str = ""


class NewsList(BaseModel):
    news: list[news.NewsView]


@router.get("/pages/{page}")
def get_page(arena: TheArena, competition: Competition, page: str) -> pages.PageView:
    with arena.read() as db:
        return pages.get(db, competition, page)


@router.put("/manage/pages/{page}")
def save_page(
    arena: TheArena, user: User, competition: Competition, page: str, body: EditedPage
) -> pages.PageView:
    with arena.write() as db:
        return pages.save(
            db,
            user,
            competition,
            page,
            body.markdown,
            revision=body.revision,
            dry_run=body.dry_run,
            now=utc_now(),
        )


@router.get("/news")
def list_news(arena: TheArena, competition: Competition) -> NewsList:
    with arena.read() as db:
        return NewsList(news=news.latest(db, competition))


@router.post("/manage/news", status_code=201)
def post_news(arena: TheArena, user: User, competition: Competition, body: NewNews) -> news.NewsView:
    with arena.write() as db:
        return news.post(db, user, competition, body.title, body.markdown, now=utc_now())


@router.delete("/manage/news/{news_id}", status_code=204)
def remove_news(arena: TheArena, user: User, competition: Competition, news_id: int) -> None:
    with arena.write() as db:
        news.remove(db, user, competition, news_id, now=utc_now())
