"""A competition's Markdown pages."""

from datetime import datetime

import nh3
from markdown_it import MarkdownIt
from sqlalchemy.orm import Session

from eegarena_core import audit, competitions, exporting, names, organisers, releases
from eegarena_core.accounts import UserView
from eegarena_core.competition_file import LONGEST_PAGE
from eegarena_core.competitions import PAGES, Competition
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError
from eegarena_core.views import View

_MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
# No landmarks, ids or classes, so that a page cannot pass for a part of the site.
_TAGS = nh3.ALLOWED_TAGS - {"nav", "header", "footer", "aside", "map", "area"}


class PageView(View):
    name: str
    title: str
    markdown: str
    html: str
    revision: str


def render(markdown: str) -> str:
    """HTML that is safe to put in a page."""
    return nh3.clean(_MARKDOWN.render(markdown), tags=_TAGS, url_schemes={"http", "https", "mailto"})


def checked(markdown: str) -> str:
    markdown = names.storable(markdown).replace("\r\n", "\n").strip()
    if len(markdown) > LONGEST_PAGE:
        raise InvalidError(
            f"The text can have {LONGEST_PAGE:,} characters; this has {len(markdown):,}.", field="markdown"
        )
    return markdown


def get(db: Session, competition: str, name: str) -> PageView:
    return _view(competitions.find(db, competition), name)


def save(
    db: Session,
    user: UserView,
    competition: str,
    name: str,
    markdown: str,
    *,
    revision: str | None = None,
    dry_run: bool = False,
    now: datetime,
) -> PageView:
    releases.take_turn(db)
    found = organisers.require(db, user, competition)
    old, markdown = _view(found, name), checked(markdown)
    if revision not in (None, old.revision):
        raise ConflictError(
            "The page was changed after you opened it, so nothing was saved. "
            "Open it again, and repeat your edit."
        )
    if dry_run:
        return _view(found, name, markdown)
    if markdown != old.markdown:
        if name == "rules":
            found.rules = markdown
        else:
            found.pages = {key: text for key, text in (found.pages | {name: markdown}).items() if text}
        audit.record(db, user, found.id, "page.change", name, now=now)
    return _view(found, name)


def _view(competition: Competition, name: str, draft: str | None = None) -> PageView:
    if name not in PAGES:
        raise NotFoundError(f"There is no page {name[:80]!r}. The pages are: {', '.join(PAGES)}.")
    saved = competition.page(name)
    markdown = saved if draft is None else draft
    html = render(markdown)
    if name == "rules" and (teams := competition.released_teams):
        whose = "the top team" if teams == 1 else f"the top {teams:,} teams"
        html += f"<p><strong>Code release.</strong> After the close, the code of {whose} is made public.</p>"
    return PageView(
        name=name, title=PAGES[name], markdown=markdown, html=html, revision=exporting.revision_of(saved)
    )
