"""Hold on to a run while it works: renew its lease, store its log, and notice a cancel."""

import logging
import threading
import time
from collections import deque
from typing import Self

from eegarena_core import runs
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError

_TICK_SECONDS = 0.25

logger = logging.getLogger(__name__)


class Lease:
    """Works in a thread of its own, so that neither a quiet model nor a slow database holds up the other."""

    def __init__(self, arena: Arena, claim: runs.Claim) -> None:
        self.lost = threading.Event()
        self._arena, self._claim = arena, claim
        self._incoming: deque[str] = deque()
        self._unsaved = ""
        self._renewed = time.monotonic()
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="lease", daemon=True)

    def log(self, text: str) -> None:
        self._incoming.append(text)

    def unsaved_log(self) -> str:
        """Once the `with` has ended, this is for the transaction that ends the run."""
        while self._incoming:
            self._unsaved += self._incoming.popleft()
        return self._unsaved

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._thread.join()

    def _keep(self) -> None:
        while not self._leaving.wait(_TICK_SECONDS):
            try:
                if not self._tick():
                    self.lost.set()
                    return
            except UnavailableError:
                # The run goes on: no lease is taken back until the database has been back for a while.
                self._leaving.wait(_TICK_SECONDS)
            except Exception:
                logger.exception("The lease of run %s could not be renewed", self._claim.run_id)

    def _tick(self) -> bool:
        settings, log = self._arena.settings, self.unsaved_log()
        if not log and time.monotonic() - self._renewed < settings.lease_seconds / 4:
            with self._arena.read() as db:
                return runs.is_held(db, self._claim)
        with self._arena.write() as db:
            held = runs.heartbeat(db, settings, self._claim, log=log, now=utc_now())
        self._unsaved, self._renewed = "", time.monotonic()
        return held
