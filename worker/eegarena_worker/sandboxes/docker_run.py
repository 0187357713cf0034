"""One job on the engine: its keeper, its container, and how it ended."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from eegarena._errors import FailureKind, RunFailure
from eegarena._sandbox import Job
from eegarena_worker.sandboxes import breaches, docker_streams
from eegarena_worker.sandboxes.collection import Collector, collect_archive
from eegarena_worker.sandboxes.docker_engine import ERRORS, Engine
from eegarena_worker.sandboxes.docker_requests import Request, shares_processes
from eegarena_worker.sandboxes.docker_streams import Attachment, Watch

START_SECONDS = 600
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


class Keeper:
    """Our end of keeper.py."""

    def __init__(self, engine: Engine, request: Request, stack: ExitStack) -> None:
        self._api = engine.api
        self._dismissed = False
        self.id = stack.enter_context(created(engine, request, lambda: self._dismissed))
        self._attachment = Attachment(self._api, self.id, stdin=True)
        stack.callback(self._attachment.close)
        # It starts while the job's container is being made.
        self._start = stack.enter_context(ThreadPoolExecutor(1)).submit(self._api.start, self.id)

    def await_start(self) -> None:
        self._start.result()

    def live_for(self, seconds: float) -> list[str]:
        """Set how long the job may last if we are never heard of again, and return the full folders."""
        answer = self._attachment.ask(str(seconds)).split()
        if answer[:1] != ["full:"]:
            raise breaches.fault("The sandbox was ended from outside, or the Docker engine stopped.")
        return answer[1:]

    def dismiss(self) -> None:
        """Do not wait for its end. It exits when we hang up, and the engine then removes it."""
        self._dismissed = True

    def volumes(self) -> dict[str, str]:
        mounts = self._api.inspect_container(self.id)["Mounts"]
        return {mount["Destination"]: mount["Name"] for mount in mounts if mount["Type"] == "volume"}

    def read_output(self, collector: Collector) -> None:
        with docker_streams.archive_of(self._api, self.id, "/output") as stream:
            collect_archive(stream, collector)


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
