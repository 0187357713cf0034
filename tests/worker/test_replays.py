"""From an organiser's request to a verdict."""

import json
import threading
from datetime import timedelta

import pytest
from sqlalchemy import select

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import freezing, interventions, leases, replays, standing, sweeper
from eegarena_core.database import utc_now
from eegarena_core.errors import ConflictError, InvalidError
from eegarena_core.organisers import OPERATOR
from eegarena_core.replays import Replay
from eegarena_core.teams import Team
from eegarena_worker import idle_jobs
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import SLUG, add_competition, add_token, add_user, open_arena, seen, settle, submit
from support.commands import eegarena
from support.learners import add_benchmark
from support.rankings import AFTER_THE_CLOSE
from support.replayed import BY_BATCH
from support.servers import web_server


@pytest.fixture
def arena(tmp_path):
    with open_arena(tmp_path / "server", max_attempts=2) as opened:
        yield opened


@pytest.fixture
def entry(arena, tmp_path):
    add_competition(arena, tmp_path / "files")
    return enter(arena, 0)


def enter(arena, rank):
    return settle(arena, submit(arena, add_user(arena, f"team{rank}")), score=1 - rank / 10)


def listed(arena):
    with arena.read() as db:
        return replays.list_replays(db, OPERATOR, SLUG, "warm-up", now=utc_now()).replays


def ask(arena, entry=None, **options):
    with arena.write() as db:
        if entry:
            replays.ask(db, OPERATOR, SLUG, entry.id, now=utc_now())
        else:
            replays.ask_for_candidates(db, OPERATOR, SLUG, "warm-up", **options, now=utc_now())


def take(arena, minutes=0):
    with arena.write() as db:
        return leases.claim(db, arena.settings, Replay, now=utc_now() + timedelta(minutes=minutes))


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


def test_candidates_are_the_top_teams_that_can_win_also_in_a_frozen_ranking(arena, entry):
    *_, last = [enter(arena, rank) for rank in range(1, 6)]
    with arena.write() as db:
        db.scalars(select(Team).filter_by(name="team0")).one().baseline = True
        standing.change(db, OPERATOR, SLUG, "team1", prize_eligible=False, now=utc_now())
        standing.change(db, OPERATOR, SLUG, "team5", special_prize="Diversity", now=utc_now())
        freezing.freeze(db, OPERATOR, SLUG, "warm-up", now=AFTER_THE_CLOSE)
    ask(arena, last)
    ask(arena, top=2)
    assert [each.team for each in listed(arena)] == ["team2", "team3", "team5"]
    with pytest.raises(InvalidError, match="from 1 to 100"):
        ask(arena, top=101)


def test_a_verdict_stands_until_it_is_asked_for_by_name_or_the_entry_is_rerun(arena, entry):
    ask(arena, top=1)
    job = take(arena)
    ask(arena, entry)
    assert listed(arena)[0].state == "running"
    with arena.write() as db:
        assert leases.finish(db, job, error=None, findings={"verdict": "clean"})
    ask(arena, top=1)
    assert listed(arena)[0].verdict == "clean"
    ask(arena, entry)
    assert listed(arena)[0].state == "queued"
    with arena.write() as db:
        interventions.rerun(db, OPERATOR, SLUG, entry.id, now=utc_now())
    settle(arena, entry, score=1)
    assert listed(arena)[0].outdated
    ask(arena, top=1)
    assert not listed(arena)[0].outdated


def test_an_entry_without_a_score_is_refused(arena, entry):
    with pytest.raises(ConflictError, match="nothing to replay"):
        ask(arena, submit(arena, add_user(arena)))


def test_a_dead_workers_replay_is_taken_over_and_fails_in_the_end(arena, entry):
    ask(arena, entry)
    first, none, second = take(arena), take(arena), take(arena, 60)
    with arena.write() as db:
        owners = [replays.order(db, job).owner for job in (first, second)]
        assert (none, leases.finish(db, first, error=None)) == (None, False)
    assert [replays.is_abandoned(arena, owner) for owner in owners] == [True, False]
    assert sweeper.is_live(arena, owners[1])
    assert take(arena, 120) is None
    assert (listed(arena)[0].verdict, listed(arena)[0].error_message) == (
        "failed",
        "It lost its worker 2 times.",
    )
    ask(arena, top=1)
    assert listed(arena)[0].state == "queued"


def test_a_worker_that_is_stopped_hands_its_replay_back(arena, entry):
    def stopped(bench, job):
        stopping.set()
        raise RunFailure(FailureKind.CANCELLED, "The run was cancelled.")

    ask(arena, entry)
    stopping = threading.Event()
    assert idle_jobs.run_next(arena, None, Replay, stopped, stopping, lambda: True)
    assert take(arena).attempts == 1
