"""`eegarena serve` with its real Valkey, Celery worker, sandbox and web process."""

import json
import os
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import httpx
import psutil
import pytest

from support.arenas import add_user, competition_file, open_arena, runs_of, seen, submit, wait_for
from support.commands import COMMAND, eegarena
from support.entries import doing

SLOW = doing("import time; print('working', flush=True); time.sleep(1.5)")
ENDLESS = doing("import time; print('working', flush=True); time.sleep(120)")


@contextmanager
def served(folder, file):
    command = [*COMMAND, "serve", "--dir", folder, "--port", "0", "--competition", file, "--json"]
    env = os.environ | {"EEGARENA_LEASE_SECONDS": "4", "EEGARENA_RETRY_SECONDS": "0.1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            with open_arena(folder) as arena:
                yield SimpleNamespace(process=process, url=url, arena=arena, ada=add_user(arena))
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root = tmp_path_factory.mktemp("serve")
    # Too long for a socket's address, and awkward in a URL.
    with served(
        root / ("é #?% " + "long" * 30), competition_file(root, sealed_open=True, final={"daily_limit": 50})
    ) as running:
        yield running


def child(server, word):
    (found,) = (
        each for each in psutil.Process(server.process.pid).children() if word in " ".join(each.cmdline()[:5])
    )
    return found


def ended(server, entry):
    return wait_for(lambda: (view := seen(server.arena, server.ada, entry)).done and view)


def working(server, source):
    entry = submit(server.arena, server.ada, source)
    wait_for(lambda: "working" in runs_of(server.arena, entry)[0].log)
    return entry


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_sealed_submission_goes_through_its_trial_to_a_score(server):
    entry = submit(server.arena, server.ada)
    assert ended(server, entry).status == "scored"
    assert [(run.stage, run.attempts) for run in runs_of(server.arena, entry)] == [
        ("trial", 1),
        ("hidden", 1),
    ]


def test_the_queue_has_no_network_port(server):
    assert child(server, "valkey").net_connections("inet") == []


def test_a_killed_workers_run_is_done_by_the_next(server):
    entry = working(server, SLOW)
    child(server, "eegarena_cli worker").kill()
    assert ended(server, entry).status == "scored"
    assert runs_of(server.arena, entry)[0].attempts == 2


def test_runs_whose_messages_are_lost_with_the_queue_are_done(server):
    worker = child(server, "eegarena_cli worker")
    # Paused while it holds the write lock, it would block this test.
    with server.arena.write() as db:
        db.connection()
        worker.suspend()
    try:
        entries = [submit(server.arena, server.ada) for _ in range(2)]
        queue = child(server, "valkey")
        queue.kill()
        wait_for(lambda: not alive(queue) and server.arena.queue.length() == 0)
    finally:
        worker.resume()
    assert [ended(server, entry).status for entry in entries] == ["scored", "scored"]


def test_a_killed_web_process_is_replaced(server):
    web = child(server, "web_process")
    web.kill()
    wait_for(lambda: not alive(web))
    assert httpx.get(server.url, timeout=90, follow_redirects=True, trust_env=False).status_code == 200


def test_a_busy_folder_is_named(server):
    done = eegarena("serve", "--dir", server.arena.settings.dir, "--port", 0, check=False, timeout=90)
    assert (done.returncode, f"Process {server.process.pid} already serves" in done.stderr) == (1, True)


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = eegarena("serve", "--dir", tmp_path, "--port", port, check=False, timeout=90)
    assert (done.returncode, f"Port {port} is in use" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name
)
def test_no_process_outlives_the_server_and_the_run_is_not_lost(tmp_path, number):
    with served(tmp_path / "server", competition_file(tmp_path)) as running:
        entry = working(running, ENDLESS)
        family = psutil.Process(running.process.pid).children(recursive=True)
        assert len(family) > 3
        running.process.send_signal(number)
        code = running.process.wait(60)
        wait_for(lambda: not any(map(alive, family)), seconds=30)
        status = seen(running.arena, running.ada, entry).status
    assert (code, status) == ((-number, "running") if number == signal.SIGKILL else (0, "queued"))
