"""Work that is repeated in the background."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from eegarena._errors import ArenaError

_PARTING_SECONDS = 5

logger = logging.getLogger(__name__)


@contextmanager
def repeating(name: str, chore: Callable[[], object], *, seconds: float) -> Iterator[None]:
    """Each chore has its own thread, so that one which hangs on an outage holds up no other."""
    leaving = threading.Event()

    def repeat() -> None:
        reported = None
        while not leaving.is_set():
            try:
                chore()
                reported = None
            except Exception as error:
                if str(error) != reported:
                    expected = isinstance(error, ArenaError | OSError)
                    logger.warning("The %s will be tried again: %s", name, error, exc_info=not expected)
                reported = str(error)
            leaving.wait(seconds)

    thread = threading.Thread(target=repeat, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        leaving.set()
        thread.join(_PARTING_SECONDS)
