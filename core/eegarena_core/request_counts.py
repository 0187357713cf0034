"""Counts of requests, summed over all the web processes that share a folder.

They are kept in the files of prometheus_client's multiprocess mode. That mode itself is switched on for a
whole process by an environment variable, and leaves a file behind for every process that ever ran.
"""

import fcntl
import itertools
import logging
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from prometheus_client import Metric
from prometheus_client.mmap_dict import MmapedDict, mmap_key
from prometheus_client.multiprocess import MultiProcessCollector

_NAME = "eegarena_http_request_seconds"
_HELP = "How long requests took."
_BOUNDS = ("0.01", "0.05", "0.25", "1.0", "5.0", "30.0", "+Inf")
# Room for every route and status, written in advance: on a full disk, a write to a hole kills the process.
_FILE_BYTES = 2 << 20

logger = logging.getLogger(__name__)


class RequestCounts:
    """Call `add` from one thread only."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._values: MmapedDict | None = None
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        try:
            self._values = _take_a_file(folder, stack)
        except OSError as error:
            logger.warning("This process counts no requests: %s", error)

    def add(self, method: str, route: str, status: int, seconds: float) -> None:
        if self._values is not None:
            amounts = [0] * len(_BOUNDS) + [seconds]
            amounts[sum(seconds > float(bound) for bound in _BOUNDS)] = 1
            for key, amount in zip(_keys(method, route, status), amounts, strict=True):
                self._values.write_value(key, self._values.read_value(key)[0] + amount, 0)  # type: ignore[no-untyped-call]

    def collect(self) -> Iterable[Metric]:
        return list(MultiProcessCollector.merge(map(str, self._folder.glob("histogram_*.db"))))  # type: ignore[no-untyped-call]


def _take_a_file(folder: Path, stack: ExitStack) -> MmapedDict:
    """The first that no living process has. Its counts go on, so that a sum never falls."""
    folder.mkdir(exist_ok=True)
    paths = (folder / f"histogram_{number}.db" for number in itertools.count())
    while True:
        file = stack.enter_context((path := next(paths)).open("ab", buffering=0))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            continue
        while (lacking := _FILE_BYTES - path.stat().st_size) > 0:
            file.write(bytes(lacking))
        values = MmapedDict(str(path))  # type: ignore[no-untyped-call]
        stack.callback(values.close)
        return values


@cache
def _keys(method: str, route: str, status: int) -> list[str]:
    names, values = ["method", "route", "status"], [method, route, str(status)]
    buckets = [mmap_key(_NAME, f"{_NAME}_bucket", [*names, "le"], [*values, le], _HELP) for le in _BOUNDS]
    return [*buckets, mmap_key(_NAME, f"{_NAME}_sum", names, values, _HELP)]
