"""A whole ranking as a file."""

import re
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy.orm import Session

from eegarena._board_csv import board_csv
from eegarena_core import audit, boards, competitions, downloads
from eegarena_core.accounts import UserView
from eegarena_core.boards import BoardView, Query

Format = Literal["csv", "json"]


class Export(NamedTuple):
    content: bytes
    media_type: str
    headers: dict[str, str]


def public(
    db: Session,
    competition: str | None,
    phase: str | None,
    form: Format,
    *,
    final: bool,
    task: str = "",
    now: datetime,
) -> Export:
    query = Query(final=final, task=task, limit=None)
    return _file(boards.get(db, None, competition, phase, query, now=now), form)


def unveiled(
    db: Session,
    user: UserView,
    competition: str | None,
    phase: str | None,
    form: Format,
    *,
    final: bool,
    task: str = "",
    now: datetime,
) -> Export:
    """For organisers: with withheld scores."""
    board = boards.unveiled(db, user, competition, phase, Query(final=final, task=task, limit=None), now=now)
    competition_id = competitions.find(db, competition).id
    audit.record(db, user, competition_id, "ranking.export", board.phase.name, form, now=now)
    return _file(board, form)


def _file(board: BoardView, form: Format) -> Export:
    parts = [board.competition, board.phase.name, *filter(None, [board.task]), board.ranking]
    parts += ["withheld"] * (not board.phase.scores_visible) + ["simulated"] * board.simulated
    headers = downloads.attachment(re.sub(r"[^A-Za-z0-9]+", "-", " ".join(parts)) + f".{form}")
    if form == "json":
        return Export(board.model_dump_json().encode(), "application/json", headers)
    return Export(board_csv(board.model_dump(mode="json")), "text/csv; charset=utf-8", headers)
