"""A phase's final report: one HTML file that loads nothing."""

from datetime import datetime

from sqlalchemy.orm import Session

from eegarena._report_page import page
from eegarena_core import boards, competitions, downloads, exports, keeping, organisers, subgroups
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.errors import NotFoundError
from eegarena_core.exports import Export
from eegarena_core.final_report import checks, facts, groups, ranking
from eegarena_core.final_report.facts import Facts


def public(db: Session, competition: str | None, phase: str | None, *, now: datetime) -> Export:
    """With no phase named, that of the last to be published."""
    found = competitions.find(db, competition)
    published = [each for each in found.phases if boards.is_published(each, now)]
    chosen = published[-1] if published and phase is None else competitions.find_phase(found, phase, now)
    if chosen not in published:
        raise NotFoundError(f"The results of {chosen.name} are not published, so it has no final report yet.")
    # The clock can make its groups public, with no change to the records.
    key = ("report", chosen.id, subgroups.is_public(db, chosen, now))
    topics = (*keeping.BOARDS, "report")
    return keeping.whole(db, key, lambda: _file(facts.gather(db, found, chosen, None, now)), topics)


def unveiled(
    arena: Arena, user: UserView, competition: str | None, phase: str | None, *, now: datetime
) -> Export:
    """The organisers' copy, at any time."""
    with arena.read() as db:
        found = organisers.require(db, user, competition)
        known = facts.gather(db, found, competitions.find_phase(found, phase, now), user, now)
    exports.record(arena, user, known.board, "final report", now)
    return _file(known)


def _file(known: Facts) -> Export:
    board = known.board
    name = exports.filename(board, ["report"] + ["organisers"] * known.for_organisers, "html")
    body = ranking.opening(known)
    if known.entries:
        body += [*ranking.ranking(known), *ranking.stability(known), *groups.section(known)]
        body += [*checks.replays(known), checks.reproducing(known, name)]
    text = page(f"{known.title}: final report of {board.phase.name}", *body)
    return Export(text.encode(), "text/html; charset=utf-8", downloads.attachment(name))
