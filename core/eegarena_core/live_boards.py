"""Public boards for a crowd: each is made once, for nobody, and a viewer's own marks are added to it.

No request is answered before the database has been asked what changed, and requests that wait together share
that one query. So every web process honours a change at once. Only new results on a large board may lag.
"""

import asyncio
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

from sqlalchemy.orm import Session

from eegarena_core import boards, changes, competitions, tokens
from eegarena_core.accounts import User, UserView
from eegarena_core.arena import Arena
from eegarena_core.boards import BoardView, Query
from eegarena_core.competitions import CompetitionView
from eegarena_core.database import utc_now
from eegarena_core.keeping import Recent
from eegarena_core.teams import Membership

T = TypeVar("T")

LARGE = 200
RENEW_SECONDS = 2.0
LAG_SECONDS = 5.0
MOST_SHEETS = 128
MOST_VIEWERS = 20_000

_VIEWER = tokens.HOLDER.outerjoin(Membership, Membership.user_id == User.id).with_only_columns(
    *(getattr(User, name) for name in UserView.model_fields),
    tokens.Token.expires_at,
    Membership.competition_id,
    Membership.team_id,
)


@dataclass(frozen=True, eq=False)
class Viewer:
    user: UserView
    teams: Mapping[int, int]
    """By competition."""
    expires_at: datetime | None
    edition: int


class Asked(NamedTuple):
    competition: str
    phase: str | None
    query: Query


@dataclass(frozen=True)
class Public:
    """A board as a stranger sees it, and each team's rank on it."""

    competition: CompetitionView
    competition_id: int
    board: BoardView
    ranks: Mapping[int, int]

    def team_of(self, viewer: Viewer | None) -> int | None:
        return viewer.teams.get(self.competition_id) if viewer else None

    def rank_of(self, viewer: Viewer | None) -> int | None:
        return self.ranks.get(self.team_of(viewer) or 0)


# Puts a board into the form that is kept. It is given no viewer, so nothing kept can be anyone's own.
Shape = Callable[[Session, Public, datetime], T]


@dataclass
class _Sheet(Generic[T]):
    value: T
    edition: int
    large: bool
    # When a phase next opens or closes.
    until: datetime | None
    made: float
    last_true: float


class LiveBoards(Generic[T]):
    """For one event loop. Await `look` first in each request."""

    def __init__(self, arena: Arena, kind: tokens.Kind) -> None:
        self._arena, self._kind, self._watch = arena, kind, arena.watch()
        # New pages wait apart from kept ones, so that a flood of searches holds up no renewal.
        self._looking, self._making, self._remaking = asyncio.Lock(), asyncio.Lock(), asyncio.Lock()
        self._next_look: asyncio.Task[None] | None = None
        self._renewing: dict[Hashable, asyncio.Task[_Sheet[T]]] = {}
        self._forget()

    def _forget(self) -> None:
        self._edition = self._firm = self._results = 0
        self._users: dict[int, int] = {}
        self._sheets: Recent[_Sheet[T]] = Recent(MOST_SHEETS)
        self._viewers: Recent[Viewer] = Recent(MOST_VIEWERS)

    async def look(self) -> None:
        """Learn of all that was committed before this call."""
        if self._next_look is None:
            self._next_look = asyncio.create_task(self._look())
        await asyncio.shield(self._next_look)

    async def viewer(self, secret: str, now: datetime) -> Viewer:
        """As `tokens.identify`."""
        digest = tokens.digest(secret)
        known = self._viewers.get(digest)
        if (
            known is None
            or known.edition < max(self._users.get(known.user.id, 0), self._users.get(changes.EVERYONE, 0))
            or (known.expires_at is not None and known.expires_at <= now)
        ):
            known = self._viewers.put(digest, await asyncio.to_thread(self._identify, digest, now))
        return known

    async def get(self, asked: Asked, shape: Shape[T], now: datetime, *, variant: Hashable = None) -> T:
        """`variant` names all else that `shape` depends on."""
        key, clock, needed = (asked, variant), time.monotonic(), (self._firm, self._results)
        sheet = self._sheets.get(key)
        # A renewal that was under way may have begun before the change.
        while sheet is None or not _serves(sheet, *needed, now, clock):
            sheet = await asyncio.shield(self._renewal(key, asked, shape))
            if sheet.made >= clock:
                break
        if sheet.edition >= self._results:
            sheet.last_true = max(clock, sheet.last_true)
        elif clock - sheet.made >= RENEW_SECONDS:
            self._renewal(key, asked, shape)
        return sheet.value

    async def _look(self) -> None:
        async with self._looking:
            self._next_look = None
            if (found := await self._watch.since(self._edition)) is None:
                found = await asyncio.to_thread(self._arena.glance, changes.SINCE, {"first": self._edition})
            if self._edition and not found:
                # The database has been put back to an earlier state.
                self._forget()
            for topic, key, edition in found:
                self._edition = max(self._edition, edition)
                if topic == "user":
                    self._users[key] = edition
                elif topic == "result":
                    self._results = max(self._results, edition)
                elif topic in ("all", "team"):
                    self._firm = max(self._firm, edition)

    def _renewal(self, key: Hashable, asked: Asked, shape: Shape[T]) -> asyncio.Task[_Sheet[T]]:
        async def renew() -> _Sheet[T]:
            try:
                async with self._remaking if self._sheets.get(key) else self._making:
                    return self._sheets.put(key, await asyncio.to_thread(self._make, asked, shape))
            finally:
                del self._renewing[key]

        if key not in self._renewing:
            self._renewing[key] = task = asyncio.create_task(renew())
            # If nobody waits for it, its error is met again by the first who has to.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return self._renewing[key]

    def _identify(self, digest: str, now: datetime) -> Viewer:
        # Taken first: what is read next is at least as new.
        edition = self._edition
        if not (rows := self._arena.glance(_VIEWER, {"digest": digest, "kind": self._kind, "now": now})):
            raise tokens.unknown(self._kind)
        teams = {row.competition_id: row.team_id for row in rows if row.team_id}
        return Viewer(UserView.model_validate(rows[0]), teams, rows[0].expires_at, edition)

    def _make(self, asked: Asked, shape: Shape[T]) -> _Sheet[T]:
        clock, now = time.monotonic(), utc_now()
        with self._arena.read() as db:
            found = competitions.find(db, asked.competition)
            board, ranks = boards.with_ranks(db, found, asked.phase, asked.query, now=now)
            value = shape(db, Public(competitions.view(found, now), found.id, board, ranks), now)
            times = (each for phase in found.phases for each in (phase.starts_at, phase.ends_at))
            until = min((each for each in times if each and each > now), default=None)
            return _Sheet(value, changes.latest(db, "edition"), board.teams >= LARGE, until, clock, clock)


def _serves(sheet: _Sheet[T], firm: int, results: int, now: datetime, clock: float) -> bool:
    if sheet.edition < firm or (sheet.until is not None and now >= sheet.until):
        return False
    return sheet.edition >= results or (sheet.large and clock - sheet.last_true < LAG_SECONDS)
