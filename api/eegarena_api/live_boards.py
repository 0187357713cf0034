"""A public board as JSON that is written once, and then marked for each viewer."""

from dataclasses import dataclass
from datetime import datetime

from fastapi import Request
from sqlalchemy.orm import Session
from starlette.responses import Response

from eegarena_api.context import bearer
from eegarena_core.database import utc_now
from eegarena_core.live_boards import Asked, LiveBoards, Public

# Quotes within a name are escaped, so only the keys themselves match these.
_NO_RANK, _NOT_MINE = b'"my_rank":null', b'"mine":false'


@dataclass(frozen=True)
class Written:
    public: Public
    head: bytes
    tail: bytes
    marks: dict[int, int]
    """By rank, where in `tail` that row says that it is not mine."""

    def for_rank(self, rank: int | None) -> bytes:
        own = _NO_RANK if rank is None else b'"my_rank":%d' % rank
        if (at := self.marks.get(rank or 0)) is None:
            return b"".join((self.head, own, self.tail))
        return b"".join((self.head, own, self.tail[:at], b'"mine":true', self.tail[at + len(_NOT_MINE) :]))


async def answer(asked: Asked, request: Request) -> Response:
    live: LiveBoards[Written] = request.app.state.boards
    credentials = await bearer(request)
    await live.look()
    now = utc_now()
    viewer = await live.viewer(credentials.credentials, now) if credentials else None
    written = await live.get(asked, _write, now)
    return Response(written.for_rank(written.public.rank_of(viewer)), media_type="application/json")


def _write(_db: Session, public: Public, _now: datetime) -> Written:
    head, tail = public.board.model_dump_json().encode().split(_NO_RANK)
    marks, at = {}, -1
    for row in public.board.leaderboard:
        marks[row.rank] = at = tail.index(_NOT_MINE, at + 1)
    return Written(public, head, tail, marks)
