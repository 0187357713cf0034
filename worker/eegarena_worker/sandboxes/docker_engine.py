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
_NETWORKS_CONTAINER = re.compile(r"/containers/([0-9a-f]{64})/(?:hostname|hosts|resolv\.conf) /etc/")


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
        text = table.read_text(errors="replace") if table.exists() else ""
        if not (named := _NETWORKS_CONTAINER.search(text)):
            return None
        # Containers that share a network all have the files of the one that made it.
        found = [
            {Path(mount["Destination"]): mount["Source"] for mount in container["Mounts"] or ()}
            for container in self.api.containers()
            if named[1] in (container["Id"], container["HostConfig"]["NetworkMode"].partition(":")[2])
        ]
        if len(found) > 1:
            return _matching(found, text)
        return found[0] if found else None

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


def _matching(candidates: list[dict[Path, str]], table: str) -> dict[Path, str]:
    """Of several containers' mounts, those that the kernel's table shows to be ours."""
    rows = [[_unescaped(field) for field in line.split(" ")[3:5]] for line in table.strip().split("\n")]
    roots = {Path(target): root.rstrip("/") for root, target in rows}

    def is_ours(target: Path, source: str) -> bool:
        # The table gives a path within its file system, which may start below or above the host's root.
        root = roots.get(target.resolve())
        return root is not None and (source.endswith(root) or root.endswith(source))

    def fit(mounts: dict[Path, str]) -> tuple[int, int]:
        # Not all need match: the table shows a source that is a link under the name that it leads to.
        return sum(is_ours(*mount) for mount in mounts.items()), -len(mounts)

    best = max(candidates, key=fit)
    if not fit(best)[0] or any(fit(mounts) == fit(best) and mounts != best for mounts in candidates):
        raise ArenaError(
            "The worker's container shares its network with another, and cannot be told from it. "
            "Give it a network of its own."
        )
    return best


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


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
