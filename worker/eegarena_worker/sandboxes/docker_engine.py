"""The connection to a Docker engine, and what has to be known about it."""

import re
import tarfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import urllib3
from docker.errors import APIError, DockerException, NotFound
from docker.utils.socket import SocketError

import docker
from eegarena._errors import ArenaError
from eegarena_worker.sandboxes import breaches

# The errors of requests are OSErrors.
ERRORS = (DockerException, SocketError, OSError, urllib3.exceptions.HTTPError, tarfile.TarError)
REQUEST_SECONDS = 120

_BRISK_SECONDS = 10
_EMPTY_IMAGE = "eegarena-empty"
_LIMITS = {"MemoryLimit": "memory", "PidsLimit": "processes", "CpuCfsQuota": "CPU time"}
_OWN_CONTAINER = re.compile(r"/containers/([0-9a-f]{64})/(?:hostname|hosts|resolv\.conf) /etc/")


class Engine:
    def __init__(self, runtime: str | None) -> None:
        try:
            self.client = docker.from_env(timeout=REQUEST_SECONDS)
            self.api: Any = self.client.api  # The SDK's stubs leave much of it untyped.
            # For the questions that a worker asks between runs, which a stalled engine must not hold up.
            self.brisk: Any = docker.from_env(timeout=_BRISK_SECONDS, version=self.api.api_version).api
            for connection in (self.client, self.brisk):
                weakref.finalize(self, connection.close)
            facts = self.client.info()
            self._own_mounts = self._find_own_mounts()
        except ERRORS as error:
            raise unreachable(error) from None
        if lacking := [name for key, name in _LIMITS.items() if not facts.get(key)]:
            raise ArenaError(
                f"This Docker engine cannot limit {' or '.join(lacking)}. Enable those cgroup controllers."
            )
        if runtime and runtime not in facts["Runtimes"]:
            raise ArenaError(
                f"The Docker engine has the runtimes {', '.join(sorted(facts['Runtimes']))}, not {runtime}. "
                'Add it under "runtimes" in daemon.json, and restart the engine.'
            )
        self.cpus: int = facts["NCPU"]
        self.runtime: str = runtime or facts["DefaultRuntime"]

    @property
    def around_us(self) -> bool:
        """Whether this process is itself in one of the engine's containers."""
        return self._own_mounts is not None

    def host_path(self, path: Path) -> str:
        """The engine's name for one of our files."""
        path = path.resolve()
        if self._own_mounts is None:
            return str(path)
        for folder in (path, *path.parents):
            if source := self._own_mounts.get(folder):
                return str(PurePosixPath(source, path.relative_to(folder)))
        raise breaches.fault(
            f"The worker is in a container, and {path} is not on the host. Mount a volume there."
        )

    def _find_own_mounts(self) -> dict[Path, str] | None:
        table = Path("/proc/self/mountinfo")
        if table.exists() and (own := _OWN_CONTAINER.search(table.read_text(errors="replace"))):
            with suppress(NotFound):
                mounts = self.api.inspect_container(own[1])["Mounts"]
                return {Path(mount["Destination"]): mount["Source"] for mount in mounts}
        return None

    def empty_image(self) -> str:
        """An image that holds nothing, for a container whose files are all mounted."""
        if not self.api.images(_EMPTY_IMAGE, quiet=True):
            self.api.import_image_from_data(bytes(tarfile.RECORDSIZE), repository=_EMPTY_IMAGE)
        return _EMPTY_IMAGE

    def remove(self, container: str) -> None:
        """Kill and remove a container, and wait until it is gone."""
        with suppress(NotFound):
            try:
                self.api.remove_container(container, force=True, v=True)
            except APIError as error:
                if error.status_code != 409:  # The engine is removing it already.
                    raise
                self.api.wait(container, timeout=REQUEST_SECONDS, condition="removed")


def reason(error: BaseException) -> str:
    """The engine's own words, or those of the innermost error."""
    if isinstance(error, APIError) and error.explanation:
        return str(error.explanation).rstrip(". ")
    while inner := error.__cause__ or error.__context__:
        error = inner
    return (str(error) or type(error).__name__).rstrip(". ")


def unreachable(error: BaseException) -> ArenaError:
    return ArenaError(
        f"The Docker engine does not answer: {reason(error)}. "
        "Start it, check DOCKER_HOST, and check that this user may use its socket."
    )


@contextmanager
def as_fault() -> Iterator[None]:
    try:
        yield
    except ERRORS as error:
        raise breaches.fault(f"The Docker sandbox failed: {reason(error)}.") from error
