"""Start a task again with smaller batches. A sandbox ends a run that lacks memory, and tells it nothing."""

import re

from eegarena._errors import FailureKind, RunFailure
from eegarena._runner.batching import NOTICE, SIZES

_NOTICES = re.compile(re.escape(NOTICE.encode()) + rb"(\d{1,4}) ")
_OF_THE_MODEL = (FailureKind.OUT_OF_MEMORY, FailureKind.CRASHED, FailureKind.BAD_PREDICTIONS)


class Reruns:
    """Follows the runner's log. An entry can forge that, but gains no time and at most three more starts."""

    def __init__(self) -> None:
        self.largest = SIZES[-1]
        self.waits: list[float] = []
        self._tried: int | None = None
        self._tail = b""

    def feed(self, data: bytes) -> None:
        text = self._tail + data
        if sizes := _NOTICES.findall(text):
            self._tried = int(sizes[-1])
        self._tail = text[-len(NOTICE) - 4 :]

    def shrink(self, failure: RunFailure) -> bool:
        """Lower `largest` if batches may have caused the failure, and tell whether they may."""
        tried, self._tried, self._tail = self._tried, None, b""
        if tried is None or self.largest == 1 or failure.kind not in _OF_THE_MODEL:
            return False
        smaller = [size for size in SIZES if size < min(tried, self.largest)]
        self.largest = smaller[-1] if smaller and failure.kind is FailureKind.OUT_OF_MEMORY else 1
        return True
