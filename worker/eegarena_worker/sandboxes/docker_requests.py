"""What the engine is asked to create. Every trust rule for a container is stated here.

These are the API's own documents: the SDK's helpers would add the worker's proxy settings to the environment.
"""

import posixpath
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegarena._sandbox import Job, Limits
from eegarena_worker.sandboxes import breaches, docker_seccomp, runner

Request = dict[str, Any]

_KEEPER = Path(__file__).with_name("keeper.py").read_text(encoding="utf-8")
_KEEPER_USER = 65534
_KEEPER_MB = 64
_LEAST_MB = 6  # The engine refuses less.
# Other runtimes, such as gVisor and Kata, bring a kernel of their own.
_ON_THE_HOST_KERNEL = ("runc", "crun", "nvidia")


@dataclass(frozen=True, kw_only=True)
class Image:
    id: str
    volumes: Sequence[str]
    python: str | None
    """None for an image that runs its own entry point."""
    additions: Mapping[str, str] = field(default_factory=dict)
    """Host folders that it needs, by their path inside."""


def shares_processes(runtime: str) -> bool:
    return runtime.removeprefix("io.containerd.").removesuffix(".v2") in _ON_THE_HOST_KERNEL


def for_keeper(image: Image, limits: Limits, labels: Mapping[str, str], seconds: float) -> Request:
    folders = [_sized(folder, size, labels) for folder, size in runner.folder_sizes(limits).items()]
    request = _confined(image, _KEEPER_USER, _KEEPER_MB, labels, folders)
    request["HostConfig"]["PidsLimit"] = 32
    return request | {
        "Entrypoint": [image.python, "-I", "-S", "-c", _KEEPER, str(seconds), *runner.WRITABLE],
        "Env": ["NVIDIA_VISIBLE_DEVICES=void"],
        "WorkingDir": "/",
        # Its input closes when the worker's connection does.
        **dict.fromkeys(("OpenStdin", "StdinOnce", "AttachStdin"), True),
    }


def for_job(
    image: Image,
    job: Job,
    *,
    keeper: str,
    volumes: Mapping[str, str] | None,
    sources: Mapping[str, str],
    labels: Mapping[str, str],
    cpus: int,
    gpus: Sequence[str],
    runtime: str,
) -> Request:
    binds = [_read_only(source, target) for target, source in sources.items()]
    for target, name in (volumes or {}).items():
        binds.append({"Type": "volume", "Source": name, "Target": target, "VolumeOptions": {"NoCopy": True}})
    request = _confined(
        image, random.choice(runner.USERS), max(job.limits.memory_mb, _LEAST_MB), labels, binds
    )
    request["HostConfig"] |= {
        # Unless they are named, the job takes all of the keeper's mounts, and can remove them as it goes.
        "VolumesFrom": [] if volumes else [keeper],
        "Runtime": runtime,
        "NanoCpus": cpus * 10**9,
        "OomScoreAdj": 1000,
        "DeviceRequests": [{"DeviceIDs": list(gpus), "Capabilities": [["gpu"]]}] if gpus else [],
    }
    processes = job.limits.processes
    if shares_processes(runtime):
        request["HostConfig"] |= {"PidMode": f"container:{keeper}", "PidsLimit": processes}
    else:
        # The engine's limit counts the threads of the runtime's own kernel, which fails without them.
        request["HostConfig"] |= {"Init": True, "PidsLimit": 256 + 8 * processes}
        request["HostConfig"]["Ulimits"].append({"Name": "nproc", "Soft": processes, "Hard": processes})
    variables = runner.environment(job, cpus=cpus) | {
        # NVIDIA's runtime obeys these, so an image must not choose them.
        "NVIDIA_VISIBLE_DEVICES": ",".join(gpus) or "void",
        "NVIDIA_DRIVER_CAPABILITIES": "compute,utility",
    }
    request["Env"] = [f"{name}={value}" for name, value in variables.items()]
    if image.python:
        request |= {"Entrypoint": runner.command(image.python), "WorkingDir": "/tmp"}
    return request


def _confined(
    image: Image, user: int, memory_mb: int, labels: Mapping[str, str], mounts: Sequence[Request]
) -> Request:
    mounts = [*mounts, *(_read_only(source, target) for target, source in image.additions.items())]
    # A VOLUME would be a writable folder without a size, on the engine's disk.
    volumes = {posixpath.normpath("/" + path.lstrip("/")) for path in image.volumes}
    volumes -= {*runner.WRITABLE, *(mount["Target"] for mount in mounts)}
    return {
        "Image": image.id,
        "User": f"{user}:{user}",
        "Hostname": "sandbox",
        "Labels": dict(labels),
        "Healthcheck": {"Test": ["NONE"]},
        "StopSignal": "SIGTERM",
        # Spares the engine's network set-up. The namespace is still new, with only a loopback.
        "NetworkDisabled": True,
        "HostConfig": {
            "AutoRemove": True,
            "NetworkMode": "none",
            "IpcMode": "private",
            "CgroupnsMode": "private",
            "ReadonlyRootfs": True,
            "CapDrop": ["ALL"],
            "SecurityOpt": ["no-new-privileges", f"seccomp={docker_seccomp.profile()}"],
            "Memory": memory_mb << 20,
            "MemorySwap": memory_mb << 20,
            "Ulimits": [{"Name": "core", "Soft": 0, "Hard": 0}],
            "LogConfig": {"Type": "none"},
            "Init": False,
            "Mounts": mounts,
            "Tmpfs": dict.fromkeys(sorted(volumes), "ro,size=64k,mode=755"),
        },
    }


def _read_only(source: str, target: str) -> Request:
    # A file system mounted further down would stay writable.
    options = {"NonRecursive": True}
    return {"Type": "bind", "Source": source, "Target": target, "ReadOnly": True, "BindOptions": options}


def _sized(folder: str, megabytes: int, labels: Mapping[str, str]) -> Request:
    """A volume in memory. It has no name, so the engine removes it with the last container that uses it."""
    options = f"size={megabytes}m,nr_inodes={breaches.MAX_SCRATCH_FILES},mode=1777,nosuid,nodev"
    driver = {"Name": "local", "Options": {"type": "tmpfs", "device": "tmpfs", "o": options}}
    volume = {"NoCopy": True, "DriverConfig": driver, "Labels": dict(labels)}
    return {"Type": "volume", "Target": folder, "VolumeOptions": volume}
