"""A sandbox of Docker containers: for GPUs, for contestants' own images, and where bubblewrap cannot run."""

import copy
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

from docker.errors import APIError, NotFound
from requests import ReadTimeout

from eegarena._errors import ArenaError
from eegarena._hashing import hash_value
from eegarena._sandbox import Job
from eegarena_worker.sandboxes import (
    Server,
    breaches,
    docker_requests,
    docker_run,
    docker_runner,
    gpus,
    host_python,
    runner,
)
from eegarena_worker.sandboxes.collection import conclude
from eegarena_worker.sandboxes.docker_engine import ERRORS, Engine, as_fault, reason, unreachable
from eegarena_worker.sandboxes.docker_keepers import START_SECONDS, Keepers
from eegarena_worker.sandboxes.docker_requests import Image, Request
from eegarena_worker.sandboxes.docker_run import GRACE_SECONDS, started
from eegarena_worker.sandboxes.docker_streams import Watch

DEFAULT_IMAGE = "eegarena-runtime:cpu"
SERVER_LABEL = "org.eegarena.server"
OWNER_LABEL = "org.eegarena.owner"
ROLE_LABEL = "org.eegarena.role"
_NOT_STARTED = (APIError, ReadTimeout)


class Docker:
    visible: Sequence[Path] = ()

    def __init__(
        self, *, image: str | None = None, runtime: str | None = None, server: Server | None = None
    ) -> None:
        self._engine = Engine(runtime)
        self.client = self._engine.client
        self._name = image or DEFAULT_IMAGE
        self._own_image: Image | None = None
        self._keepers: Keepers | None = None
        self._gpus = gpus.find(server.gpus if server else None)
        self._locks = Path("/tmp")
        self._server = self._owner = ""
        self._runners = server.folder / "runners" if server else None
        if server:
            folder = self._engine.host_path(server.folder)
            self._server = hash_value(server.database or folder)[:16]
            # A container's /tmp is its own, so workers in containers meet in the folder that they share.
            self._locks = server.folder if self._engine.around_us else self._locks
        self._look_up_runtime()

    @property
    def runtime(self) -> str:
        image = self._own_image or self._runtime_image
        return image.id.removeprefix("sha256:") if image else ""

    @property
    def gpus(self) -> int:
        return len(self._gpus)

    @property
    def labels(self) -> dict[str, str]:
        # Both are set even if empty, or an image's labels of these names would show through.
        return {SERVER_LABEL: self._server, OWNER_LABEL: self._owner}

    def ready(self) -> None:
        self._look_up_runtime()
        if not (self._own_image or self._runtime_image):
            raise ArenaError(self._how_to_build())

    def with_image(self, image_id: str, *, own_entry_point: bool) -> Self:
        """The same sandbox around a contestant's image, which must be on the engine."""
        other = copy.copy(self)
        with as_fault():
            other._own_image = self._image(image_id, None if own_entry_point else "python3")
        return other

    def labelled(self, owner: str) -> Self:
        other = copy.copy(self)
        other._owner = owner
        return other

    @contextmanager
    def expecting(self, jobs: int) -> Iterator[Self]:
        other = copy.copy(self)
        # Only a server sweeps up the spare keeper of a process that was killed.
        with closing(Keepers(self._engine, jobs if self._server else 0)) as other._keepers:
            yield other

    def remove_abandoned(self, is_live: Callable[[str], bool]) -> None:
        if not self._server:
            return

        def abandoned(found: Request) -> bool:
            owner = found["Labels"].get(OWNER_LABEL)
            return bool(owner) and not is_live(owner)

        api, ours = self._engine.brisk, {"label": f"{SERVER_LABEL}={self._server}"}
        with as_fault():
            for container in filter(abandoned, api.containers(all=True, filters=ours)):
                self._engine.remove(container["Id"])
            # An engine that stops during a run removes its containers, but not always their volumes.
            for volume in filter(abandoned, api.volumes(ours | {"dangling": "true"})["Volumes"] or ()):
                with suppress(APIError):  # Another worker is removing it.
                    api.remove_volume(volume["Name"])

    def run(self, job: Job) -> int:
        with as_fault(), ExitStack() as stack:
            trusted = self._trusted_image()
            devices = stack.enter_context(gpus.borrowed(self._gpus, job, self._locks))
            labels = self.labels | {ROLE_LABEL: "keeper"}
            request = docker_requests.for_keeper(trusted, job.limits, labels, START_SECONDS)
            keepers = self._keepers or Keepers(self._engine, 1)
            keeper = stack.enter_context(keepers.taken(request))
            sources = stack.enter_context(self._sources(job))
            request_for = partial(
                docker_requests.for_job,
                job=job,
                keeper=keeper.id,
                volumes=keeper.volumes() if trusted.additions else None,
                sources=sources,
                labels=self.labels | {ROLE_LABEL: "job"},
                cpus=min(job.limits.cpus, self._engine.cpus),
                gpus=devices,
                runtime=self._engine.runtime,
            )
            if self._own_image:
                keeper.await_start()
                control = request_for(trusted) | {"Entrypoint": [trusted.python, "-S", "-c", ""]}
                watch = self._start_own(self._own_image, request_for(self._own_image), control, job, stack)
            else:
                starting = started(
                    self._engine, request_for(trusted), job, foreign=False, after=keeper.await_start
                )
                watch = stack.enter_context(starting)
            keeper.live_for(job.limits.timeout_s + GRACE_SECONDS)
            keepers.start_next(request)
            code = docker_run.follow(watch, job)
            conclude(job, code, keeper.live_for(START_SECONDS), keeper.read_output)
            if self._server:  # Its sweep would remove a keeper that failed to go.
                keeper.dismiss()
            return code

    def _start_own(
        self, image: Image, request: Request, control: Request, job: Job, stack: ExitStack
    ) -> Watch:
        if odd := [path for path in image.volumes if not path.startswith("/")]:
            raise docker_run.unstartable(f"VOLUME {odd[0]!a} must be an absolute path")
        try:
            return stack.enter_context(started(self._engine, request, job, foreign=True))
        except _NOT_STARTED:
            # The engine words its own troubles and an image's alike. So the image is blamed only if it is
            # still there, the same request works with our image, and it then fails again.
            self._engine.api.inspect_image(image.id)
            with started(self._engine, control, job, foreign=False) as watch:
                docker_run.follow(watch, job)
        try:
            return stack.enter_context(started(self._engine, request, job, foreign=True))
        except _NOT_STARTED as error:
            said = reason(error).rpartition("unable to start container process: ")[2]
            raise docker_run.unstartable(_without_host_paths(said, request)) from None

    def _look_up_runtime(self) -> None:
        """By name each time, so that a rebuilt image is taken up."""
        try:
            self._runtime_image: Image | None = self._image(self._name, "python3")
        except NotFound:
            self._runtime_image = None
        except ERRORS as error:
            raise unreachable(error) from None

    def _image(self, name: str, python: str | None) -> Image:
        facts = self._engine.brisk.inspect_image(name)
        volumes = (facts.get("Config") or {}).get("Volumes") or ()
        return Image(id=facts["Id"], volumes=list(volumes), python=python)

    def _trusted_image(self) -> Image:
        """A Python that no contestant has touched, for the keeper."""
        if self._runtime_image:
            return self._runtime_image
        if not self._own_image or sys.platform != "linux" or self._engine.around_us:
            raise breaches.fault(self._how_to_build())
        folders = {str(path): str(path.resolve()) for path in host_python.folders()}
        return Image(id=self._engine.empty_image(), volumes=(), python=sys.executable, additions=folders)

    def _how_to_build(self) -> str:
        kind = "cuda" if "cuda" in self._name else "cpu"
        return (
            f"The Docker engine has no image {self._name}, and a run never pulls one. Build it in "
            f"EEG Arena's source folder: docker build -f docker/{kind}.Dockerfile -t {self._name} ."
        )

    @contextmanager
    def _sources(self, job: Job) -> Iterator[dict[str, str]]:
        """Each path in the container, and the engine's name for what is shown there."""
        for target, source in job.mounts.items():
            _check_readable(target, source)
        mounts = dict(job.mounts)
        with ExitStack() as stack:
            if not self._own_image or self._own_image.python:
                # The engine has to see the server's folder, and a job's own.
                mounts[runner.MOUNT] = stack.enter_context(
                    docker_runner.kept(self._runners)
                    if self._runners
                    else docker_runner.for_one_job(job.output.parent)
                )
            yield {target: self._engine.host_path(source) for target, source in mounts.items()}


def _without_host_paths(text: str, request: Request) -> str:
    for mount in request["HostConfig"]["Mounts"]:
        text = text.replace(mount["Source"], mount["Target"])
    return text.removesuffix(": unknown")


def _check_readable(target: str, source: Path) -> None:
    """Inside, a file that cannot be read would look like the submission's fault."""
    if sys.platform == "linux" and not source.stat().st_mode & stat.S_IROTH:
        raise breaches.fault(
            f"The sandbox's user cannot read what is mounted at {target}. Run chmod -R a+rX on it."
        )
