"""Real servers on free loopback ports: the web application alone, or all that `eegarena serve` starts."""

import json
import os
import select
import socket
import subprocess
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from eegarena import Client
from eegarena_cli.webapp import create_app
from support.arenas import PASSWORD, wait_for
from support.commands import COMMAND, eegarena


def wait_until(condition, seconds=60):
    return wait_for(condition, seconds)


@contextmanager
def app_server(app, port=0):
    """Serve an ASGI application from a thread of this process. Yields its URL."""
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, ws="none", lifespan="off"))
    with socket.create_server(("127.0.0.1", port)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


def web_server(arena, port=0):
    """The API and the pages with no worker: play that with `support.arenas.settle`."""
    return app_server(create_app(arena), port)


@dataclass
class Server:
    url: str
    folder: Path
    process: subprocess.Popen

    def apply(self, competition_file):
        eegarena("competition", "apply", competition_file, "--dir", self.folder)

    def account(self, username):
        """Sign up, and return the environment in which the client commands act as that user."""
        with Client(self.url) as client:
            client.sign_up(username, PASSWORD)
            return {"EEGARENA_URL": self.url, "EEGARENA_TOKEN": client.login(username, PASSWORD)}


@contextmanager
def real_server(folder, competition_file=None, *, env=None):
    """Run `eegarena serve` with its queue and worker. Its output is in FOLDER.log."""
    log = folder.with_suffix(".log")
    command = [*COMMAND, "serve", "--dir", str(folder), "--port", "0", "--json"]
    with (
        log.open("a") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, env=os.environ | (env or {})
        ) as process,
    ):
        try:
            assert select.select([process.stdout], [], [], 120)[0], log.read_text()
            line = process.stdout.readline()
            assert b'"url"' in line, log.read_text()
            server = Server(json.loads(line)["url"], folder, process)
            if competition_file:
                server.apply(competition_file)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
