"""The keepers of a run's jobs. Each serves one job, and may be started while the job before it runs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from eegarena._errors import RunFailure
from eegarena_worker.sandboxes import breaches, docker_streams
from eegarena_worker.sandboxes.collection import Collector, collect_archive
from eegarena_worker.sandboxes.docker_engine import ERRORS, Engine
from eegarena_worker.sandboxes.docker_requests import Request
from eegarena_worker.sandboxes.docker_run import created
from eegarena_worker.sandboxes.docker_streams import Attachment

START_SECONDS = 600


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


class Keepers:
    """For jobs that come one after another. A spare has empty folders, and no job can reach it."""

    def __init__(self, engine: Engine, jobs: int) -> None:
        self._engine, self._jobs_left = engine, jobs
        self._spare: tuple[Request, Keeper] | None = None
        self._held = ExitStack()

    @contextmanager
    def taken(self, request: Request) -> Iterator[Keeper]:
        self._jobs_left -= 1
        with ExitStack() as stack:
            if spare := self._sound_spare(request):
                stack.push(self._held.pop_all())
            self.close()
            yield spare or Keeper(self._engine, request, stack)

    def start_next(self, request: Request) -> None:
        if self._jobs_left > 0:
            # The next job then makes its own, and reports what is wrong.
            with suppress(*ERRORS):
                self._spare = request, Keeper(self._engine, request, self._held)

    def close(self) -> None:
        self._spare = None
        self._held.close()

    def _sound_spare(self, request: Request) -> Keeper | None:
        if self._spare is None or self._spare[0] != request:
            return None
        # During a long job its time has run out.
        with suppress(*ERRORS, RunFailure):
            keeper = self._spare[1]
            keeper.await_start()
            keeper.live_for(START_SECONDS)
            return keeper
        return None
