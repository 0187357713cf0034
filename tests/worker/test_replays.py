"""From an organiser's request to a verdict."""

import json

import pytest

from eegarena_core import replays
from eegarena_core.database import utc_now
from eegarena_core.organisers import OPERATOR
from eegarena_worker import running
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import SLUG, add_competition, add_token, add_user, open_arena, seen, settle, submit
from support.commands import eegarena
from support.learners import add_benchmark
from support.replayed import entry_of
from support.servers import web_server

# A server's replay draws at random, and 3% of draws keep the mean of so few windows. None keeps all of these.
BY_BATCH = entry_of("x + np.sin(9 * np.outer(x, x)).mean(1)")


@pytest.fixture
def arena(tmp_path):
    with open_arena(tmp_path / "server") as opened:
        yield opened


def test_a_sealed_entry_that_lacks_a_task_is_flagged_and_its_team_sees_no_change(arena, tmp_path):
    add_benchmark(arena, tmp_path / "files", release={"folds": 1}, sealed_open=True)
    ada, worker = add_user(arena), Worker(arena, server_sandbox(arena.settings))
    declining = "task):\n        if task.name == 'alpha': raise NotImplementedError('<blink>')"
    entry = submit(arena, ada, BY_BATCH.replace("task):", declining))
    worker.work_off()
    before, token = seen(arena, ada, entry), add_token(arena, add_user(arena, "root", is_admin=True))
    with web_server(arena) as url:
        env = {"EEGARENA_URL": url, "EEGARENA_TOKEN": token}
        (asked,) = json.loads(eegarena("replay", "start", "--json", env=env).stdout)["replays"]
        assert (asked["submission"], asked["state"], asked["verdict"]) == (entry.id, "queued", None)
        worker.work_off()
        shown = eegarena("replay", "show", entry.id, "--wait", env=env, check=False)
    assert (shown.returncode, "Replay: flagged. It depends on other test items." in shown.stdout) == (3, True)
    with arena.read() as db:
        found = replays.get(db, OPERATOR, SLUG, entry.id, now=utc_now())
    assert ([task.task for task in found.tasks], found.runtime_changed) == (["beta"], False)
    assert "Another order" in found.log
    assert seen(arena, ada, entry) == before


def test_a_bug_of_ours_fails_a_replay_at_once_and_is_named(arena, tmp_path, monkeypatch):
    add_competition(arena, tmp_path / "files")
    entry = settle(arena, submit(arena, add_user(arena)))
    with arena.write() as db:
        replays.ask(db, OPERATOR, SLUG, entry.id, now=utc_now())
    monkeypatch.setattr(running, "run_replay", lambda bench, job: 1 / 0)
    Worker(arena, server_sandbox(arena.settings)).work_off()
    with arena.read() as db:
        found = replays.get(db, OPERATOR, SLUG, entry.id, now=utc_now())
    assert (found.state, found.error_message) == ("done", "ZeroDivisionError: division by zero")
