"""Read recordings in threads: SciPy's filters and file reads release the GIL, and arrays need no copying."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from eegarena_datasets._dataset import Request
from eegarena_datasets._errors import UnusableRecording

Source = TypeVar("Source")
Result = TypeVar("Result")

# Each job holds a recording in memory.
_MOST_DEFAULT_JOBS = 8


def default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_JOBS)


def read_in_order(
    read: Callable[[Source], Result], sources: Sequence[Source], request: Request
) -> Generator[Result | UnusableRecording, None, None]:
    """Yield each source's result, or why it has none, reading only a little ahead so that memory is bounded.

    The order does not depend on the number of jobs, so neither does a release's hash. Close the generator.
    """

    def attempt(source: Source) -> Result | UnusableRecording:
        try:
            return read(source)
        except UnusableRecording as error:
            # A new exception, because the old one's traceback holds the signal.
            return UnusableRecording(str(error))

    waiting = iter(sources)
    running: deque[Future[Result | UnusableRecording]] = deque()
    pool = ThreadPoolExecutor(request.jobs)
    try:
        request.progress(0, len(sources))
        for done in range(1, len(sources) + 1):
            room = 2 * request.jobs + 2 - len(running)
            running.extend(pool.submit(attempt, source) for source in islice(waiting, room))
            result = running.popleft().result()
            request.progress(done, len(sources))
            yield result
    finally:
        pool.shutdown(cancel_futures=True)
