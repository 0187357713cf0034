"""A whole ranking as a file."""

import re
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy.orm import Session

from eegarena._board_csv import board_csv
from eegarena_core import audit, boards, competitions, downloads
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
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
    arena: Arena,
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
    query = Query(final=final, task=task, limit=None)
    with arena.read() as db:
        board = boards.unveiled(db, user, competition, phase, query, now=now)
    record(arena, user, board, form, now)
    return _file(board, form)


def record(arena: Arena, user: UserView, board: BoardView, what: str, now: datetime) -> None:
    """Apart from the reading: a writing transaction sees no one moment, and on SQLite holds up uploads."""
    with arena.write() as db:
        competition_id = competitions.find(db, board.competition).id
        audit.record(db, user, competition_id, "ranking.export", board.phase.name, what, now=now)


def filename(board: BoardView, marks: list[str], extension: str) -> str:
    parts = [board.competition, board.phase.name, *marks, *["simulated"] * board.simulated]
    return re.sub(r"[^A-Za-z0-9]+", "-", " ".join(parts)) + f".{extension}"


def _file(board: BoardView, form: Format) -> Export:
    marks = [*filter(None, [board.task]), board.ranking] + ["withheld"] * (not board.phase.scores_visible)
    headers = downloads.attachment(filename(board, marks, form))
    if form == "json":
        return Export(board.model_dump_json().encode(), "application/json", headers)
    return Export(board_csv(board.model_dump(mode="json")), "text/csv; charset=utf-8", headers)
