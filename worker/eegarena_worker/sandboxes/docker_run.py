"""One job on the engine: its container, and how it ended."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from eegarena._errors import FailureKind, RunFailure
from eegarena._sandbox import Job
from eegarena_worker.sandboxes import breaches, docker_streams
from eegarena_worker.sandboxes.docker_engine import ERRORS, Engine
from eegarena_worker.sandboxes.docker_requests import Request, shares_processes
from eegarena_worker.sandboxes.docker_streams import Watch

GRACE_SECONDS = 10
_WARDEN_GRACE_SECONDS = 30  # Its clock includes the start.
_LOOK_SECONDS = 0.05
_NOT_A_PLAIN_FILE = 0x8F280000  # Go's os.ModeType.
_USER_FILE_BYTES = 1 << 20


@contextmanager
def created(engine: Engine, request: Request, removes_itself: Callable[[], bool] = bool) -> Iterator[str]:
    container: str = engine.api.create_container_from_config(request)["Id"]
    try:
        yield container
    finally:
        # An engine that is down removes it when it starts again.
        with suppress(*ERRORS):
            if not removes_itself():
                engine.remove(container)


@contextmanager
def started(
    engine: Engine, request: Request, job: Job, *, foreign: bool, after: Callable[[], None] = lambda: None
) -> Iterator[Watch]:
    with ExitStack() as stack:
        container = stack.enter_context(created(engine, request))
        if foreign:
            _check_user_files(engine, container)
        if not shares_processes(engine.runtime):
            stack.enter_context(_warden(container, job.limits.timeout_s + _WARDEN_GRACE_SECONDS))
        watch = stack.enter_context(Watch(engine.api, container).started())
        after()
        engine.api.start(container)
        yield watch


@contextmanager
def _warden(container: str, seconds: float) -> Iterator[None]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("warden.py")), container, str(seconds)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _check_user_files(engine: Engine, container: str) -> None:
    """The engine reads these from a stranger's image, and would wait for ever on a pipe."""
    for path in ("/etc/passwd", "/etc/group"):
        facts = docker_streams.facts_of(engine.api, container, path)
        if facts and (facts["mode"] & _NOT_A_PLAIN_FILE or facts["size"] > _USER_FILE_BYTES):
            raise unstartable(f"{path} must be a plain file of at most 1 MB")


def unstartable(reason: str) -> RunFailure:
    return RunFailure(
        FailureKind.MISSING_ENTRY_POINT,
        f"The image cannot be started: {reason:.600}. Mend it, and try it with eegarena evaluate.",
    )


def follow(watch: Watch, job: Job) -> int:
    """Pass the log on until the container has ended, and return its exit code."""
    began = looked = time.monotonic()
    code, printing = None, True
    while code is None or printing:
        kind, news = watch.next(_LOOK_SECONDS)
        if kind == "event":
            code = _exit_code(news, job) if code is None else code
        elif kind == "log" and news is None:
            printing = False
        elif kind == "log":
            job.log(news)
        if time.monotonic() - looked >= _LOOK_SECONDS:
            looked = time.monotonic()
            breaches.check_time(job, looked - began)
    return code


def _exit_code(event: dict[str, Any] | None, job: Job) -> int | None:
    """Only the engine's events say why a container ended: a program can exit with any code it likes."""
    if event is None:
        raise breaches.fault("The Docker engine stopped during the run.")
    if event["Action"] in ("kill", "pause"):
        raise breaches.fault("The container was stopped from outside.")
    if event["Action"] == "oom":
        raise breaches.out_of_memory(job.limits)
    return int(event["Actor"]["Attributes"]["exitCode"]) if event["Action"] == "die" else None
