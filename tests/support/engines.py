"""A private Docker engine that leaves the host's network alone, with images made without a registry."""

import fcntl
import io
import itertools
import json
import os
import re
import shutil
import subprocess
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import docker
from support.needs import need_program, unavailable

BASE = "eegarena-base"
RUNTIME = "eegarena-test-runtime"
CACHE = Path.home() / ".cache" / "eegarena-tests"
_PATH = "ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
# Half of the images' bytes, which tests save, upload and load, and which no program in them reads.
_UNUSED = re.compile(r"usr/share/(doc|info|locale|man|perl)/|-linux-gnu/(gconv|perl)/|/numpy/(.*/)?tests/")
# Building docker/'s images takes 3 GB.
_ROOM_BYTES = 8 << 30
_in_memory = False


class Engine:
    """`host` is a value for DOCKER_HOST. `client` stays valid across `restart`."""

    def __init__(self, data, folder, starter):
        self._data, self._folder, self._starter = data, folder, starter
        self.socket = folder / "d.sock"
        self.host = f"unix://{self.socket}"
        self.client = docker.DockerClient(self.host, version="1.41", timeout=300)
        self._process = None

    def start(self):
        folder = self._folder
        settings = {"deprecated-key-path": str(folder / "key.json"), "shutdown-timeout": 3}
        if runsc := shutil.which("runsc"):
            settings["runtimes"] = {"runsc": {"path": runsc, "runtimeArgs": ["--network=none"]}}
        (folder / "daemon.json").write_text(json.dumps(settings))
        command = [
            *("setpriv", "--pdeathsig", "TERM", "dockerd", "--config-file", folder / "daemon.json"),
            *("--data-root", self._data, "--exec-root", folder / "exec", "--pidfile", folder / "pid"),
            *("-H", self.host, "--bridge=none", "--iptables=false", "--ip-forward=false", "--ip-masq=false"),
        ]
        with (folder / "log").open("ab") as log:
            # The engine ends with the thread that started it, so a killed test run leaves none behind.
            self._process = self._starter.submit(subprocess.Popen, command, stdout=log, stderr=log).result()
        deadline = time.monotonic() + 90
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError, docker.errors.DockerException):
                if self.socket.exists() and self.client.ping():
                    return
            time.sleep(0.05)
        unavailable(f"dockerd did not start: {(folder / 'log').read_text()[-1500:]}")

    def stop(self):
        self.client.close()
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(60)
            finally:
                self._process.kill()

    def restart(self):
        self.stop()
        self.start()

    def leftovers(self):
        """The names of all containers and volumes."""
        containers = [found["Names"][0] for found in self.client.api.containers(all=True)]
        return containers + [volume.name for volume in self.client.volumes.list()]

    def build(self, dockerfile, files=None):
        """Build from the text of a Dockerfile and {name: text or bytes}, and return the image's id."""
        context = io.BytesIO()
        with tarfile.open(fileobj=context, mode="w") as archive:
            for name, content in {"Dockerfile": dockerfile, **(files or {})}.items():
                data = content.encode() if isinstance(content, str) else content
                entry = tarfile.TarInfo(name)
                entry.size, entry.mode = len(data), 0o755
                archive.addfile(entry, io.BytesIO(data))
        context.seek(0)
        options = {"custom_context": True, "forcerm": True, "rm": True, "network_mode": "none"}
        return self.client.images.build(fileobj=context, **options)[0].id


@contextmanager
def engine():
    """An engine of the caller's own, holding BASE and RUNTIME and nothing else."""
    need_program("dockerd", "docker.io")
    if os.geteuid() != 0:
        unavailable("a private Docker engine needs root")
    with ExitStack() as stack:
        data = stack.enter_context(_data_root())
        # Not under pytest's folder: a socket's path may be only 107 bytes long.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="engine-", dir="/tmp")))
        folder.chmod(0o755)
        stack.callback(_unmount, folder / "exec" / "netns" / "default")
        running = Engine(data, folder, stack.enter_context(ThreadPoolExecutor(1)))
        stack.callback(running.stop)
        running.start()
        _stock(running, data.with_suffix(".json"))
        stack.callback(_remove_containers, running.client)
        yield running


@contextmanager
def default_engine():
    """An engine that DOCKER_HOST names for as long as it runs."""
    with engine() as running, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DOCKER_HOST", running.host)
        yield running


@contextmanager
def engines_in_memory():
    """Keep engines' data on a tmpfs, where there is room. Benchmarks leave it on disk, as a server has it.

    An engine waits for the disk at every step, and has all else that was written to it flushed too.
    """
    global _in_memory
    _in_memory = os.geteuid() == 0 and psutil.virtual_memory().available > _ROOM_BYTES
    try:
        yield
    finally:
        _in_memory = False
        for data in filter(os.path.ismount, CACHE.glob("memory-*")):
            with suppress(BlockingIOError), _locked(f"{data.name}.lock", fcntl.LOCK_EX | fcntl.LOCK_NB):
                subprocess.run(["umount", "--lazy", data], capture_output=True)


def base_archive():
    """A Debian root with Python, as a tar file. It takes a minute to make, once."""
    archive = CACHE / "base.tar"
    with _locked("base.lock", fcntl.LOCK_EX):
        if not archive.exists():
            program, draft = need_program("mmdebstrap", "mmdebstrap"), CACHE / "draft.tar"
            lists = (Path("/etc/apt/sources.list.d/debian.sources"), Path("/etc/apt/sources.list"))
            packages = "--include=python3,python3-pip,libgomp1,libstdc++6"
            sources = [path for path in lists if path.exists()][:1]
            subprocess.run(
                [program, "--variant=essential", packages, "bookworm", draft, *sources], check=True
            )
            draft.rename(archive)
    return archive


@contextmanager
def _locked(name, mode):
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / name).open("w") as lock:
        fcntl.flock(lock, mode)
        yield


@contextmanager
def _data_root():
    """The first data root that no engine is using. They are kept, so each imports the images once."""
    with ExitStack() as stack:
        for number in itertools.count():
            data = CACHE / f"{'memory' if _in_memory else 'engine'}-{number}"
            with suppress(BlockingIOError):
                stack.enter_context(_locked(f"{data.name}.lock", fcntl.LOCK_EX | fcntl.LOCK_NB))
                break
        if _in_memory and not data.is_mount():
            data.mkdir(exist_ok=True)
            # Where this is refused, the folder on disk serves.
            subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=710", "tmpfs", data], capture_output=True)
        yield data


def _unmount(path):
    if path.exists():
        subprocess.run(["umount", path], capture_output=True)


def _remove_containers(client):
    with suppress(OSError, docker.errors.DockerException):
        for container in client.api.containers(all=True):
            client.api.remove_container(container, force=True, v=True)


def _stock(running, record):
    """Remove what the last user left, and make the two images if they are missing."""
    api = running.client.api
    _remove_containers(running.client)
    for volume in running.client.volumes.list():
        volume.remove(force=True)
    known = json.loads(record.read_text()) if record.exists() else {}
    ours = known.get(np.__version__, {})
    if not ours or not set(ours.values()) <= set(api.images(quiet=True, all=True)):
        ours = _make_images(running)
        record.write_text(json.dumps({np.__version__: ours}))
    for name, image in ours.items():
        api.tag(image, name)
    for image in api.images():
        for tag in set(image["RepoTags"] or ()) - {"<none>:<none>", *(f"{name}:latest" for name in ours)}:
            api.remove_image(tag, force=True)
    for image in set(api.images(quiet=True)) - set(ours.values()):
        with suppress(docker.errors.NotFound):
            api.remove_image(image, force=True)


def _if_used(entry):
    return None if _UNUSED.search(entry.name) else entry


def _make_images(running):
    api = running.client.api
    with io.BytesIO() as packed:
        with tarfile.open(base_archive()) as whole, tarfile.open(fileobj=packed, mode="w") as archive:
            for entry in filter(_if_used, whole):
                archive.addfile(entry, whole.extractfile(entry) if entry.isreg() else None)
        api.import_image_from_data(packed.getvalue(), repository=BASE, changes=[_PATH])
    container = api.create_container(BASE, ["python3"])
    with io.BytesIO() as packed:
        with tarfile.open(fileobj=packed, mode="w") as archive:
            for path in Path(np.__file__).parents[1].glob("numpy*"):
                archive.add(path, f"usr/local/lib/python3.11/dist-packages/{path.name}", filter=_if_used)
        api.put_archive(container, "/", packed.getvalue())
    api.commit(container, RUNTIME)
    api.remove_container(container)
    return {name: api.inspect_image(name)["Id"] for name in (BASE, RUNTIME)}
