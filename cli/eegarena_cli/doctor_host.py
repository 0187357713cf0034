"""The doctor's checks of the machine. They need only the base install."""

import platform
import shutil
from collections.abc import Iterator
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena._extras import how_to_install
from eegarena_cli import extras
from eegarena_cli.doctor_findings import Finding, from_error
from eegarena_worker.sandboxes import docker_engine, open_sandbox
from eegarena_worker.sandboxes.docker_sandbox import Docker
from eegarena_worker.sandboxes.gpus import find as find_gpus

LEAST_FREE_BYTES = 10**9


def python() -> Finding:
    system = f"{platform.system()} {platform.machine()}"
    return Finding(
        "python", "ok", f"EEG Arena {version('eegarena')}, Python {platform.python_version()}, {system}."
    )


def installed_extras(*, server_needed: bool) -> Iterator[Finding]:
    for extra in extras.MODULES:
        name = f"extra {extra}"
        if extras.is_installed(extra):
            yield Finding(name, "ok", "Installed.")
        else:
            needed = server_needed and extra == "server"
            yield Finding(name, "fault" if needed else "note", "Not installed.", how_to_install(extra))


def sandboxes(image: str | None = None, runtime: str | None = None) -> Iterator[Finding]:
    """Either is enough, so a lack is only a note here."""
    try:
        open_sandbox("bubblewrap")
        yield Finding("bubblewrap", "ok", "A sandbox starts.")
    except ArenaError as error:
        yield from_error("bubblewrap", "note", error)
    try:
        with closing(docker_engine.Engine(runtime).client) as client:
            yield Finding("docker", "ok", f"Engine {client.version()['Version']} answers.")
    except ArenaError as error:
        yield from_error("docker", "note", error)
        return
    try:
        sandbox = Docker(image=image, runtime=runtime)
        with closing(sandbox.client):
            sandbox.ready()
        yield Finding("runtime image", "ok", f"The engine has it: {sandbox.runtime[:12]}.")
    except ArenaError as error:
        yield from_error("runtime image", "note", error)


def gpus() -> Finding:
    try:
        found = find_gpus()
    except ArenaError as error:
        return from_error("gpus", "fault", error)
    if found:
        return Finding("gpus", "ok", f"{len(found)}: {', '.join(found)}.")
    mend = "For GPU phases, install NVIDIA's driver and Container Toolkit, or name them in EEGARENA_GPUS."
    return Finding("gpus", "note", "None found.", mend)


def disk(folder: Path, *, wanted: int = LEAST_FREE_BYTES, serving: bool = False) -> Finding:
    place = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    free = shutil.disk_usage(place).free
    message = f"{free / 1e9:,.1f} GB free at {place}."
    if serving and free < LEAST_FREE_BYTES:
        return Finding("disk", "fault", message, "Free some room, or lower the EEGARENA_*CACHE_GB settings.")
    if free < wanted:
        return Finding(
            "disk", "note", message, f"A large submission needs {wanted / 1e9:,.1f} GB. Free some room."
        )
    return Finding("disk", "ok", message)
