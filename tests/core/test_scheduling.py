import itertools
import random
from datetime import timedelta

import pytest
from sqlalchemy import select

from eegarena_core import runs, scheduling, sweeper, workers
from eegarena_core.entries import Run, Submission
from support.arenas import WARM_UP, add_user, claim, finish, run_id, seen, submit


@pytest.fixture
def tick():
    seconds = itertools.count()
    return lambda: WARM_UP + timedelta(seconds=next(seconds))


def due(arena, now, queues=("default",)):
    with arena.read() as db:
        return scheduling.due_runs(db, queues, now=now)


def take(arena, now):
    first = due(arena, now)[0]
    with arena.write() as db:
        return runs.claim(db, arena.settings, first, worker="test", now=now)


def test_a_flood_holds_another_team_back_by_one_run(arena, hold, ada, bob, tick):
    hold()
    flood = [submit(arena, ada, now=tick()).id for _ in range(5)]
    late = [submit(arena, bob, now=tick()) for _ in range(2)]
    assert [entry.queue_position for entry in late] == [2, 4]
    order = [take(arena, tick()).submission_id for _ in range(7)]
    assert order == [flood[0], late[0].id, flood[1], late[1].id, *flood[2:]]


@pytest.mark.parametrize("seed", range(3))
def test_runs_start_in_the_order_of_the_places_that_teams_are_shown(arena, hold, tick, seed):
    hold()
    chance, users, waiting = (
        random.Random(seed),
        [add_user(arena, name) for name in ("ada", "bob", "cyd")],
        {},
    )
    for user in chance.sample(users * 5, 15):
        entry = submit(arena, user, now=tick())
        waiting[entry.id] = (user, entry)
        if chance.random() < 0.4:
            del waiting[take(arena, tick()).submission_id]
    shown = {seen(arena, *pair).queue_position: key for key, pair in waiting.items()}
    assert {place: take(arena, tick()).submission_id for place in range(1, len(waiting) + 1)} == shown


def plain_place(run, team, everyone):
    if run.attempt:
        return -1, run.queued_at, run.id, run.id
    own = [other for other, its in everyone if (its, other.queue) == (team, run.queue)]
    waiting = [other for other in own if other.state == "queued" and not other.attempt]
    starts = [other.started_at for other in own if other.started_at and other.unit_count is None]
    since = max([min(other.queued_at for other in waiting), *starts])
    return waiting.index(run), since, waiting[0].id, run.id


def test_the_database_orders_any_queue_as_a_plain_sort_does(arena, hold):
    hold()
    for user in [add_user(arena, name) for name in ("ada", "bob", "cyd", "dan")] * 3:
        submit(arena, user)
    chance, times = random.Random(0), [WARM_UP + timedelta(seconds=second) for second in range(6)]
    with arena.write() as db:
        everyone = db.execute(select(Run, Submission.team_id).join(Submission).order_by(Submission.id)).all()
        for _ in range(40):
            for run, _ in everyone:
                run.state, run.queue = chance.choice(["queued", "queued", "passed"]), chance.choice("aab")
                run.queued_at, run.due_at, start = chance.choices(times, k=3)
                run.attempt = int(run.state == "passed" or chance.random() < 0.2)
                run.started_at = start if run.attempt else None
                run.unit_count = chance.choice([None, None, 2])
            due = [
                plain_place(run, team, everyone)
                for run, team in everyone
                if run.state == "queued" and (not run.attempt or run.due_at <= times[3])
            ]
            assert scheduling.due_runs(db, ["a", "b"], now=times[3]) == [place[-1] for place in sorted(due)]


def test_a_run_that_met_our_fault_goes_first_once_its_pause_is_over(arena, hold, ada, bob, tick):
    hold()
    unlucky, other = submit(arena, ada, now=tick()), submit(arena, bob, now=tick())
    finish(arena, take(arena, tick()), error="platform_fault", now=tick())
    assert due(arena, tick()) == [run_id(arena, other)]
    assert due(arena, tick() + timedelta(minutes=1)) == [run_id(arena, unlucky), run_id(arena, other)]


def test_a_hidden_run_goes_before_its_teams_later_trials(arena, hold, ada):
    hold(sealed_open=True)
    first, second = submit(arena, ada), submit(arena, ada)
    finish(arena, claim(arena, first))
    assert [seen(arena, ada, entry).queue_position for entry in (first, second)] == [1, 2]


def test_a_run_is_offered_only_on_its_queue(arena, hold, ada, tick):
    hold(warm_up={"queue": "large"})
    entry = submit(arena, ada, now=tick())
    assert (due(arena, tick()), due(arena, tick(), ["default", "large"])) == ([], [run_id(arena, entry)])


def test_a_sandbox_is_live_only_for_the_current_attempt_or_another_server(arena, hold, ada):
    hold()
    entry = submit(arena, ada)
    finish(arena, claim(arena, entry), error="platform_fault")
    held = claim(arena, entry)
    owners = [f"{entry.id}-{held.run_id}-1", f"{entry.id}-{held.run_id}-2", "unknown-1-1"]
    assert [sweeper.is_live(arena, owner) for owner in owners] == [False, True, True]
    finish(arena, held)
    assert not sweeper.is_live(arena, owners[1])


def test_a_worker_is_listed_with_its_run_then_as_dead_then_not_at_all(arena, hold, ada):
    hold()
    held = claim(arena, submit(arena, ada))
    with arena.write() as db:
        for _ in range(2):
            workers.heartbeat(db, "test", queues=["a", "b"], sandbox="docker", gpus=2, now=WARM_UP)
        (listed,) = workers.list_workers(db, now=WARM_UP)
        assert (listed.alive, listed.queues, listed.submission) == (True, ["a", "b"], held.submission_id)
        workers.forget_dead(db, now=WARM_UP + timedelta(hours=1))
        assert not workers.list_workers(db, now=WARM_UP + timedelta(minutes=1))[0].alive
        workers.forget_dead(db, now=WARM_UP + timedelta(days=2))
        assert workers.list_workers(db, now=WARM_UP) == []
