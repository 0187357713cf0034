"""The records of a run that is spread over workers. The tests play the workers."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from eegarena._errors import FailureKind, RunFailure
from eegarena_core import interventions, managed_entries, oversight, runs, scheduling, submissions, sweeper
from eegarena_core.database import utc_now
from eegarena_core.errors import ConflictError
from eegarena_core.organisers import OPERATOR
from support.arenas import SLUG, claim, finish, runs_of, seen, submit
from support.learners import add_benchmark

KEYS = [("alpha", 0), ("alpha", 1), ("beta", 0), ("beta", 1)]
CRASH = RunFailure(FailureKind.CRASHED, "MARKER")


@pytest.fixture
def hold(arena, tmp_path):
    return lambda **options: add_benchmark(arena, tmp_path / "files", **options)


def due(arena, now=None):
    with arena.read() as db:
        return scheduling.due_runs(db, ["default"], now=now or utc_now())


def take(arena, now=None):
    first = due(arena, now)[0]
    with arena.write() as db:
        return runs.claim(db, arena.settings, first, worker="test", now=now or utc_now())


def end(arena, held, **outcome):
    outcome = outcome or {"predictions_key": f"predictions/{held.run_id}-{held.attempt}"}
    with arena.write() as db:
        return runs.finish(db, arena.settings, held, runs.Outcome(**outcome), now=utc_now())


def spread(arena, user):
    held = claim(arena, entry := submit(arena, user))
    if held.stage == "trial":
        finish(arena, held)
        held = claim(arena, entry)
    end(arena, held, spread=KEYS)
    return entry


def kept(arena):
    with arena.read() as db:
        return {key for key in oversight.recorded_keys(db) if key.startswith("predictions/")}


def test_folds_that_end_together_queue_their_run_once_and_leave_nothing_recorded(arena, hold, ada):
    hold()
    entry = spread(arena, ada)
    folds = [take(arena) for _ in KEYS]
    assert ([each.unit for each in folds], due(arena)) == (KEYS, [])
    end(arena, folds[0])
    view = seen(arena, ada, entry)
    assert (view.status, view.progress.done, view.progress.total) == ("running", 1, 4)
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda held: end(arena, held), folds * 2)) == 3
    whole = take(arena)
    assert (whole.unit, due(arena)) == (None, [])
    assert {each.predictions_key for each in whole.ended.values()} == kept(arena)
    assert len(kept(arena)) == 4
    finish(arena, whole)
    view = seen(arena, ada, entry)
    assert (view.status, view.progress, view.uses_quota, kept(arena)) == ("scored", None, True, set())
    assert [len(run.units) for run in runs_of(arena, entry)] == [4]


def test_teams_take_turns_fold_by_fold_and_listing_folds_takes_no_turn(arena, hold, ada, bob):
    hold()
    entries = [submit(arena, user).id for user in (ada, ada, bob)]
    order = []
    while due(arena):
        held = take(arena)
        if held.unit:
            order.append(entries.index(held.submission_id))
            end(arena, held)
        elif held.ended:
            finish(arena, held)
        else:
            end(arena, held, spread=KEYS)
    assert order == [0, 2] * 4 + [1] * 4


def test_a_silent_workers_fold_alone_runs_again_and_at_last_fails_the_run_for_free(arena, hold, ada):
    hold(sealed_open=True)
    entry, now = spread(arena, ada), utc_now()
    end(arena, take(arena))
    for attempt in range(1, arena.settings.max_attempts + 1):
        held = take(arena, now := now + timedelta(hours=1))
        assert (held.unit, held.attempt, seen(arena, ada, entry).status) == (KEYS[1], attempt, "running")
        sweeper.take_back_expired(arena, now=now + timedelta(minutes=5))
        assert not end(arena, held)
    view = seen(arena, ada, entry)
    assert (view.error.kind, view.uses_quota, due(arena), kept(arena)) == ("platform_fault", False, [], set())


@pytest.mark.parametrize("begun", [False, True])
def test_cancelling_stops_every_fold_and_costs_quota_once_a_hidden_one_has_begun(arena, hold, ada, begun):
    hold(sealed_open=True)
    entry = spread(arena, ada)
    held = begun and take(arena)
    with arena.write() as db:
        view = submissions.cancel(db, ada, entry.id, now=utc_now())
    assert (view.error.kind, view.uses_quota, due(arena)) == ("cancelled", begun, [])
    assert not (held and end(arena, held))


@pytest.mark.parametrize(("sealed", "reason"), [(False, "crashed: MARKER"), (True, None)])
def test_a_failed_fold_drops_its_task_alone_and_a_sealed_phase_tells_no_more(
    arena, hold, ada, sealed, reason
):
    hold(sealed_open=sealed)
    entry = spread(arena, ada)
    failing, sibling = take(arena), take(arena)
    end(arena, failing, error=CRASH, only_its_task=True)
    assert not end(arena, sibling)
    progress = seen(arena, ada, entry).progress
    assert (progress and progress.done) == (None if sealed else 2)
    end(arena, take(arena))
    end(arena, take(arena))
    scores = {"beta": {"score": 0.5, "metrics": {}, "details": {"confusion": [[1]]}}}
    end(arena, take(arena), overall=0.25, scores=scores)
    view = seen(arena, ada, entry)
    assert (view.missing_tasks, bool(view.tasks["beta"].details)) == ({"alpha": reason}, not sealed)


def test_a_failure_of_the_whole_entry_ends_the_other_tasks_too(arena, hold, ada):
    hold()
    entry = spread(arena, ada)
    end(arena, take(arena), error=CRASH)
    view = seen(arena, ada, entry)
    assert (view.error.message, view.uses_quota, due(arena)) == ("MARKER", False, [])


def test_folds_share_one_log_that_says_who_goes_on(arena, hold, ada):
    hold()
    entry = spread(arena, ada)
    first, second = take(arena), take(arena)
    with arena.write() as db:
        for held, text in ((first, "a"), (first, "b\n"), (second, "c\n"), (first, "d")):
            runs.heartbeat(db, arena.settings, held, log=text, now=utc_now())
    with arena.read() as db:
        log = submissions.log(db, ada, entry.id)
    assert (log.text, log.complete) == ("ab\nc\n\n== alpha, fold 1, continued ==\nd", False)


def test_organisers_see_each_fold_in_the_queue_and_may_cancel_but_not_rerun_meanwhile(arena, hold, ada):
    hold()
    entry = spread(arena, ada)
    take(arena)
    with arena.read() as db:
        queue = managed_entries.queue(db, OPERATOR, SLUG, now=utc_now())
        assert managed_entries.get(db, OPERATOR, SLUG, entry.id).in_flight
    assert [(run.unit, run.position) for run in queue.runs[:2]] == [
        ("alpha, fold 1", None),
        ("alpha, fold 2", 1),
    ]
    with pytest.raises(ConflictError), arena.write() as db:
        interventions.rerun(db, OPERATOR, SLUG, entry.id, now=utc_now())
    with arena.write() as db:
        interventions.cancel(db, OPERATOR, SLUG, entry.id, now=utc_now())
    assert (seen(arena, ada, entry).error.kind, due(arena)) == ("cancelled", [])
