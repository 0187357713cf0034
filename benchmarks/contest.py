"""A real server with one open phase, and contestants who reach it through the client."""

import json
import os
import queue
import re
import secrets
import subprocess
import sys
import threading
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from benchmarks.ratios import fresh
from eegarena import Client, Release

_PATIENCE_SECONDS = 600
_SLUG = "speed"
_ENDING = re.compile(r"public run (passed|failed.*)")


@dataclass(frozen=True)
class Contest:
    url: str
    endings: queue.SimpleQueue[str]

    def contestant(self) -> Client:
        """One with a new team, whose entry is then sure to be on the board."""
        name, password = f"team-{secrets.token_hex(4)}", secrets.token_urlsafe()
        with Client(self.url) as visitor:
            visitor.sign_up(name, password)
            client = Client(self.url, token=visitor.login(name, password))
        client.create_team(name)
        return client

    def upload_to_rank(self, entry: Path, *, polling: bool = False) -> tuple[float, float]:
        """The seconds from the first request until the client holds a board with the entry, and its score.

        Polling sees the end late, and takes CPU from the run. So by default the server's log tells of it.
        """
        with self.contestant() as client:
            started = time.perf_counter()
            submission = client.submit(entry, competition=_SLUG)
            if polling:
                client.wait(submission["id"], timeout=_PATIENCE_SECONDS)
            self.await_score()
            (row,) = (row for row in client.leaderboard(competition=_SLUG)["leaderboard"] if row["mine"])
            return time.perf_counter() - started, row["score"]

    def await_score(self) -> None:
        """Returns when one more run has been recorded."""
        if (ending := self.endings.get(timeout=_PATIENCE_SECONDS)) != "passed":
            raise RuntimeError(f"The entry {ending}")


@contextmanager
def contest(
    folder: Path, release: Release, preset: str, *, cpus: int = 4, settings: Mapping[str, str]
) -> Iterator[Contest]:
    """`eegarena serve` in `folder`, which is removed afterwards. Its log stays beside it."""
    phase = {"name": "open", "start": "2025-01-01 00:00", "end": "2099-01-01 00:00"}
    phases = [{**phase, "release": str(release.path), "resources": {"cpus": cpus}}]
    content = {"name": _SLUG, "preset": preset, "timezone": "UTC", "tasks": list(release.tasks)}
    (file := folder.with_suffix(".yaml")).write_text(json.dumps({**content, "phases": phases}))
    command = [sys.executable, "-m", "eegarena_cli", "serve", "--port", "0", "--json"]
    command += ["--dir", str(folder), "--competition", str(file)]
    # A setting of the operator's could lead it to a real database.
    env = {name: value for name, value in os.environ.items() if not name.startswith("EEGARENA_")}
    log, pipe = folder.with_suffix(".log"), subprocess.PIPE
    endings: queue.SimpleQueue[str] = queue.SimpleQueue()
    with (
        fresh(folder),
        subprocess.Popen(command, env={**env, **settings}, stdout=pipe, stderr=pipe, text=True) as server,
    ):
        reader = threading.Thread(target=_read_log, args=(server.stderr, log, endings))
        reader.start()
        try:
            if not (server.stdout and (line := server.stdout.readline())):
                raise RuntimeError(f"The server did not start. See {log}.")
            yield Contest(json.loads(line)["url"], endings)
        finally:
            server.terminate()
            reader.join()


def _read_log(lines: IO[str], copy: Path, endings: queue.SimpleQueue[str]) -> None:
    with copy.open("w") as file:
        for line in lines:
            file.write(line)
            if found := _ENDING.search(line):
                endings.put(found[1])


def zipped(path: Path, source: str) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("submission.py", source)
    return path
