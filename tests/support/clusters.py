"""A cluster of real processes: PostgreSQL, Redis, a Docker engine, two web processes and two workers."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from support import services
from support.arenas import open_arena
from support.commands import COMMAND
from support.engines import RUNTIME, engine
from support.needs import unavailable


@contextmanager
def small_disk(folder, megabytes):
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=700", "tmpfs", folder]
    if (done := subprocess.run(mount, capture_output=True, text=True)).returncode:
        unavailable(f"a tmpfs cannot be mounted: {done.stderr}")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


class Nodes:
    """The web host and the workers of one server, each with a folder of its own. Output goes to NAME.log."""

    def __init__(self, root, settings, env=None):
        self.root, self.processes = root, {}
        variables = {f"EEGARENA_{name.upper()}": str(value) for name, value in settings.items()}
        self.env = os.environ | variables | (env or {})

    def start(self, name, *arguments, env=None):
        command = [*COMMAND, *arguments, "--dir", self.root / name]
        with (self.root / f"{name}.log").open("a") as log:
            self.processes[name] = subprocess.Popen(
                command, env=self.env | (env or {}), stdout=subprocess.PIPE, stderr=log
            )
        return self.processes[name]

    def serve(self):
        env = {"EEGARENA_WORKERS": "0", "EEGARENA_WEB_PROCESSES": "2"}
        line = self.start("web", "serve", "--port", "0", "--json", env=env).stdout.readline()
        assert b'"url"' in line, (self.root / "web.log").read_text()
        return json.loads(line)["url"]

    def web_processes(self):
        return psutil.Process(self.processes["web"].pid).children()

    def named(self, worker):
        """The node behind a worker's name, which is HOST:PID:SUFFIX."""
        (name,) = (name for name, process in self.processes.items() if f":{process.pid}:" in worker)
        return name

    def kill(self, name):
        with self.processes.pop(name) as process:
            process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.terminate()
        for name, process in list(self.processes.items()):
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            self.kill(name)


class Cluster(ExitStack):
    """Its storage is a shared folder on a small tmpfs. `arena` is an operator's view of it."""

    def __init__(self, root, **settings):
        super().__init__()
        with ExitStack() as stack:
            self.database = stack.enter_context(services.postgresql())
            self.broker = stack.enter_context(services.redis())
            self.engine = stack.enter_context(engine())
            self.disk = stack.enter_context(small_disk(root / "storage", 32))
            settings |= {
                "database_url": self.database.new_database(),
                "broker_url": self.broker.url,
                "storage_url": str(self.disk),
                "sandbox": "docker",
                "image": RUNTIME,
            }
            self.arena = stack.enter_context(open_arena(root / "operator", **settings))
            self.nodes = stack.enter_context(Nodes(root, settings, {"DOCKER_HOST": self.engine.host}))
            for name in ("worker-1", "worker-2"):
                self.nodes.start(name, "worker")
            self.url = self.nodes.serve()
            self.push(stack.pop_all())

    def containers(self, owner=""):
        """Those, running or not, with a label that begins so."""
        found = self.engine.client.api.containers(all=True)
        return [each for each in found if any(label.startswith(owner) for label in each["Labels"].values())]

    def leftovers(self):
        """Containers and volumes, other than `stillborn_volumes`."""
        return set(self.engine.leftovers()) - self.stillborn_volumes()

    def stillborn_volumes(self):
        """Docker 20.10, stopped while it makes a volume, keeps an empty one and forgets its labels.

        Nothing shows whose it is, so no worker may remove it.
        """
        volumes = self.engine.client.api.volumes()["Volumes"] or ()
        return {
            each["Name"]
            for each in volumes
            if not (each["Labels"] or any(Path(each["Mountpoint"]).iterdir()))
        }

    @contextmanager
    def storage_full(self):
        ballast = self.disk / "ballast"
        with ballast.open("wb", buffering=0) as file, suppress(OSError):
            for _ in range(64):
                file.write(bytes(1 << 20))
        try:
            yield
        finally:
            ballast.unlink()

    @contextmanager
    def engine_stopped(self):
        self.engine.stop()
        try:
            yield
        finally:
            self.engine.start()
