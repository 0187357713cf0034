"""A real server with one open phase, and contestants who reach it through the client."""

import json
import os
import secrets
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.ratios import fresh
from eegarena import Client, Release
from eegarena._replies import Submission

_PATIENCE_SECONDS = 600


@dataclass(frozen=True)
class Contest:
    url: str

    def contestant(self) -> Client:
        """One with a new team, whose entry is then sure to be on the board."""
        name, password = f"team-{secrets.token_hex(4)}", secrets.token_urlsafe()
        with Client(self.url) as visitor:
            visitor.sign_up(name, password)
            client = Client(self.url, token=visitor.login(name, password))
        client.create_team(name)
        return client

    def upload_to_rank(self, entry: Path) -> tuple[float, float]:
        """The seconds from the first request until the client holds a board with the entry, and its score."""
        with self.contestant() as client:
            started = time.perf_counter()
            scored(client, client.submit(entry))
            (row,) = (row for row in client.leaderboard()["leaderboard"] if row["mine"])
            return time.perf_counter() - started, row["score"]


def scored(client: Client, submission: Submission) -> None:
    if error := client.wait(submission["id"], timeout=_PATIENCE_SECONDS)["error"]:
        raise RuntimeError(f"The entry failed: {error}")


@contextmanager
def contest(
    folder: Path, release: Release, preset: str, *, cpus: int = 4, settings: Mapping[str, str]
) -> Iterator[Contest]:
    """`eegarena serve` in `folder`, which is removed afterwards. Its log stays beside it."""
    phase = {"name": "open", "start": "2025-01-01 00:00", "end": "2099-01-01 00:00"}
    phases = [{**phase, "release": str(release.path), "resources": {"cpus": cpus}}]
    content = {"name": "Speed", "preset": preset, "timezone": "UTC", "tasks": list(release.tasks)}
    (file := folder.with_suffix(".yaml")).write_text(json.dumps({**content, "phases": phases}))
    command = [sys.executable, "-m", "eegarena_cli", "serve", "--port", "0", "--json"]
    command += ["--dir", str(folder), "--competition", str(file)]
    # A setting of the operator's could lead it to a real database.
    env = {name: value for name, value in os.environ.items() if not name.startswith("EEGARENA_")}
    with (
        fresh(folder),
        folder.with_suffix(".log").open("w") as log,
        subprocess.Popen(command, env={**env, **settings}, stdout=subprocess.PIPE, stderr=log) as server,
    ):
        try:
            if not (server.stdout and (line := server.stdout.readline())):
                raise RuntimeError(f"The server did not start. See {log.name}.")
            yield Contest(json.loads(line)["url"])
        finally:
            server.terminate()


def zipped(path: Path, source: str) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("submission.py", source)
    return path
