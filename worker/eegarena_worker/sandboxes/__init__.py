"""The places in which a submission can run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena._sandbox import Sandbox


@dataclass(frozen=True, kw_only=True)
class Server:
    """The server that a sandbox works for. Workers with one database, or else one folder, serve the same."""

    folder: Path
    database: str | None = None
    gpus: str | None = None


def _bubblewrap(image: str | None, runtime: str | None, server: Server | None) -> Sandbox:
    from eegarena_worker.sandboxes.bubblewrap import Bubblewrap

    if runtime:
        raise ArenaError(f"The runtime {runtime} needs the Docker sandbox, not bubblewrap.")
    return Bubblewrap()


def _docker(image: str | None, runtime: str | None, server: Server | None) -> Sandbox:
    from eegarena_worker.sandboxes.docker_sandbox import Docker

    return Docker(image=image, runtime=runtime, server=server)


def _unconfined(image: str | None, runtime: str | None, server: Server | None) -> Sandbox:
    from eegarena_worker.sandboxes.unconfined import Unconfined

    return Unconfined()


_SANDBOXES: dict[str, Callable[[str | None, str | None, Server | None], Sandbox]] = {
    "bubblewrap": _bubblewrap,
    "docker": _docker,
    "none": _unconfined,
}


def open_sandbox(
    name: str = "auto", *, image: str | None = None, runtime: str | None = None, server: Server | None = None
) -> Sandbox:
    """A sandbox that this host can provide. `auto` is bubblewrap, or else Docker, and never `none`.

    `image` and `runtime` are Docker's: an image with Python and NumPy, and an OCI runtime such as runsc.
    """
    if name in _SANDBOXES:
        return _SANDBOXES[name](image, runtime, server)
    if name != "auto":
        raise ArenaError(f"The sandbox must be one of auto, {', '.join(_SANDBOXES)}, not {name!r}.")
    reasons = []
    for choice in (_bubblewrap, _docker):
        try:
            sandbox = choice(image, runtime, server)
            sandbox.ready()
        except ArenaError as error:
            reasons.append(str(error))
        else:
            return sandbox
    advice = [] if server else ["For code that you trust, there is --sandbox none."]
    raise ArenaError(" ".join(["No sandbox can run here.", *reasons, *advice]))
