"""Whether a web process can do its work. Anyone may ask, so it tells nothing of runs or workers."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Literal

from sqlalchemy import select

from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition
from eegarena_core.errors import UnavailableError
from eegarena_core.views import View

FRESH_SECONDS = 5.0
_WAIT_SECONDS = 2

logger = logging.getLogger(__name__)


class Readiness(View):
    status: Literal["ok", "degraded", "unavailable"]
    parts: dict[str, bool]


class Health:
    """One probe at a time, and few of them, however many ask."""

    def __init__(self, arena: Arena) -> None:
        self._arena = arena
        self._probing = threading.Lock()
        self._last = Readiness(status="unavailable", parts={})
        self._probed_at = float("-inf")

    def current(self) -> Readiness:
        if self._probing.acquire(timeout=_WAIT_SECONDS):
            try:
                if time.monotonic() - self._probed_at >= FRESH_SECONDS:
                    self._last = self._probe()
                    self._probed_at = time.monotonic()
            finally:
                self._probing.release()
        return self._last

    def _probe(self) -> Readiness:
        parts = {
            "database": self._works("database", self._read),
            "storage": self._works("storage", self._arena.storage.check),
            "broker": self._works("broker", self._ask_broker),
        }
        if not parts["database"]:
            return Readiness(status="unavailable", parts=parts)
        # Boards and logs need only the database, so a load balancer should keep sending visitors.
        return Readiness(status="ok" if all(parts.values()) else "degraded", parts=parts)

    def _read(self) -> None:
        with self._arena.read() as db:
            db.execute(select(Competition.id).limit(1))

    def _ask_broker(self) -> None:
        if self._arena.queue.length() is None:
            raise UnavailableError("it cannot be reached, or refuses the password")

    def _works(self, part: str, probe: Callable[[], None]) -> bool:
        try:
            probe()
        except Exception as error:
            # A long outage needs only one line.
            if self._last.parts.get(part, True):
                logger.warning("The %s does not answer: %s", part, error)
            return False
        return True
