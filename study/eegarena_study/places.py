"""Where cells run: in sandboxes here, or (on_server.py) on a server's workers."""

import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from eegarena._errors import RunFailure
from eegarena._pipeline import evaluate
from eegarena._release import Columns, Release
from eegarena._sandbox import Limits, Sandbox
from eegarena_scoring import TaskWeights

_FOLD = re.compile(r"== (.*): fit ==\n")


@dataclass(frozen=True)
class Work:
    key: str
    submission: Path
    release: Release
    task: str
    log: Path


@dataclass(frozen=True, kw_only=True)
class Outcome:
    error: RunFailure | None = None
    predictions: Columns | None = None
    hashes: Mapping[str, str] = field(default_factory=dict)
    seconds: float = 0


class Place(Protocol):
    def run(self, works: Sequence[Work], scratch: Path, done: Callable[[Work, Outcome], None]) -> None:
        """Call `done` in this thread as each ends. An exception stops all that still run."""


@dataclass(frozen=True)
class Here:
    sandbox: Sandbox
    limits: Limits = field(default_factory=Limits)
    jobs: int = 1
    say: Callable[[str], None] = lambda line: None

    def run(self, works: Sequence[Work], scratch: Path, done: Callable[[Work, Outcome], None]) -> None:
        stopping, pool = threading.Event(), ThreadPoolExecutor(self.jobs)
        try:
            running = {pool.submit(self._run, work, scratch, stopping): work for work in works}
            for future in as_completed(running):
                done(running.pop(future), future.result())
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)

    def _run(self, work: Work, scratch: Path, stopping: threading.Event) -> Outcome:
        started = time.monotonic()
        with work.log.open("w", encoding="utf-8", errors="replace", buffering=1) as log:

            def write(text: str) -> None:
                log.write(text)
                if fold := _FOLD.fullmatch(text):
                    self.say(f"Cell {work.key}: {fold[1]}")

            evaluation = evaluate(
                work.submission,
                work.release,
                self.sandbox,
                limits=self.limits,
                weights={work.task: TaskWeights(1.0)},
                scored=False,
                log=write,
                cancelled=stopping.is_set,
                workspace=scratch,
            )
        return Outcome(
            error=evaluation.error,
            predictions=evaluation.predictions.get(work.task),
            hashes=evaluation.hashes,
            seconds=time.monotonic() - started,
        )
