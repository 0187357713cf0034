"""What a process keeps between reading transactions. Each asks what has changed, so nothing is stale."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

from sqlalchemy import ColumnElement, true
from sqlalchemy.orm import InstrumentedAttribute, Session

from eegarena_core import changes
from eegarena_core.changes import Topic

T = TypeVar("T")

BOARDS: tuple[Topic, ...] = ("all", "team", "result")
_MOST_TEAMS = 500


class Recent(Generic[T]):
    """The values that were last used. It is safe to share between threads."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._values: OrderedDict[Hashable, T] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if (value := self._values.get(key)) is not None:
                self._values.move_to_end(key)
            return value

    def put(self, key: Hashable, value: T) -> T:
        with self._lock:
            self._values[key] = value
            self._values.move_to_end(key)
            if len(self._values) > self._most:
                self._values.popitem(last=False)
        return value


class Shelf(Recent[tuple[int, Any]]):
    """Values with their editions. Only a reading session has one: a writer's own changes have no edition."""

    def __init__(self) -> None:
        super().__init__(64)
        self._making: WeakValueDictionary[Hashable, threading.RLock] = WeakValueDictionary()

    def making(self, key: Hashable) -> "threading.RLock":
        """A crowd that asks for one thing waits for the first to make it."""
        with self._lock:
            return self._making.setdefault(key, threading.RLock())


@dataclass(frozen=True)
class Among:
    """The teams that are to be read. None is all."""

    teams: frozenset[int] | None = None

    def __contains__(self, team: int) -> bool:
        return self.teams is None or team in self.teams

    def __call__(self, column: InstrumentedAttribute[int]) -> ColumnElement[bool]:
        return true() if self.teams is None else column.in_(self.teams)


ALL_TEAMS = Among()


def whole(db: Session, key: Hashable, make: Callable[[], T], topics: tuple[Topic, ...] = BOARDS) -> T:
    """`make()`, called again only after a change of these topics. Nobody may alter what it returns."""
    return _kept(db, key, topics, lambda _: make())


def by_team(db: Session, key: Hashable, read: Callable[[Among], dict[int, T]]) -> dict[int, T]:
    """Something of each team that rests on its own entries alone. Only teams that changed are read again."""

    def renew(before: tuple[int, dict[int, T]] | None) -> dict[int, T]:
        if before is None:
            return read(ALL_TEAMS)
        changed = [(topic, team) for topic, team, _ in changes.since(db, before[0] + 1) if topic in BOARDS]
        teams = frozenset(team for _, team in changed)
        # With no change since, this transaction is older than what is kept.
        if not 0 < len(teams) <= _MOST_TEAMS or ("all", changes.EVERYONE) in changed:
            return read(ALL_TEAMS)
        others = {team: value for team, value in before[1].items() if team not in teams}
        return others | read(Among(teams))

    return _kept(db, key, BOARDS, renew)


def _kept(
    db: Session, key: Hashable, topics: tuple[Topic, ...], renew: Callable[[tuple[int, T] | None], T]
) -> T:
    shelf: Shelf | None = db.info.get("shelf")
    if shelf is None:
        return renew(None)
    edition = changes.latest(db, *topics)
    found: tuple[int, T] | None = shelf.get(key)
    if found is None or found[0] != edition:
        with shelf.making(key):
            if (found := shelf.get(key)) is None or found[0] != edition:
                found = (edition, renew(found))
                shelf.put(key, found)
    return found[1]
