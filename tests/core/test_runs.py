import os
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import event

from eegarena_core import logs, runs, submissions, sweeper
from eegarena_core.entries import Submission
from support.arenas import WARM_UP as NOW
from support.arenas import claim, finish, runs_of, seen, settle, submit

MINUTE = timedelta(minutes=1)
MARKER = "hbn-factors says sub-NDAR1X000"


def log(arena, user, entry, offset=0):
    with arena.read() as db:
        return submissions.log(db, user, entry.id, offset=offset)


def test_of_many_workers_one_gets_a_run(arena, hold, ada):
    hold()
    entry = submit(arena, ada)
    with ThreadPoolExecutor(8) as pool:
        (held,) = filter(None, pool.map(lambda _: claim(arena, entry), range(8)))
    assert (finish(arena, held, score=0.1), finish(arena, held, score=0.9)) == (True, False)
    assert (seen(arena, ada, entry).overall, claim(arena, entry)) == (0.1, None)


def test_a_silent_workers_run_is_taken_up_and_its_late_result_is_ignored(arena, hold, ada):
    hold()
    entry = submit(arena, ada, now=NOW)
    first = claim(arena, entry, now=NOW)
    with arena.write() as db:
        runs.heartbeat(db, arena.settings, first, now=NOW + MINUTE)
    sweeper.take_back_expired(arena, now=NOW + MINUTE)
    assert seen(arena, ada, entry).status == "running"
    sweeper.take_back_expired(arena, now=NOW + 2 * MINUTE)
    second = claim(arena, entry)
    assert (finish(arena, first, score=0.9), finish(arena, second, score=0.1)) == (False, True)
    assert seen(arena, ada, entry).overall == 0.1


def test_platform_faults_are_retried_a_few_times_and_cost_nothing(arena, hold, ada):
    hold(sealed_open=True)
    entry = submit(arena, ada)
    finish(arena, claim(arena, entry))
    for _ in range(arena.settings.max_attempts):
        assert not seen(arena, ada, entry).done
        finish(arena, claim(arena, entry), error="platform_fault", message=MARKER)
    view = seen(arena, ada, entry)
    assert (view.error.kind, view.uses_quota) == ("platform_fault", False)
    assert MARKER not in view.model_dump_json()


def test_a_stopping_worker_uses_up_no_attempts(arena, hold, ada):
    hold()
    entry = submit(arena, ada)
    for _ in range(arena.settings.max_attempts + 1):
        held = claim(arena, entry)
        with arena.write() as db:
            runs.hand_back(db, held, now=NOW)
    assert seen(arena, ada, entry).status == "queued"


def test_a_hidden_run_looks_the_same_until_it_ends_and_then_shows_its_kind_alone(arena, hold, ada):
    hold(sealed_open=True)
    entry = submit(arena, ada)
    finish(arena, claim(arena, entry, log="from the trial\n"))
    trial_log = log(arena, ada, entry)
    held = claim(arena, entry, log=MARKER)
    begun = seen(arena, ada, entry)
    finish(arena, held, error="platform_fault", message=MARKER)
    assert seen(arena, ada, entry) == begun
    finish(arena, claim(arena, entry, log=MARKER), error="crashed", message=MARKER)
    ended = seen(arena, ada, entry).model_dump()
    changed = {key: value for key, value in ended.items() if value != begun.model_dump()[key]}
    assert changed == {"status": "failed", "done": True, "error": {"kind": "crashed", "message": None}}
    assert (ended["uses_quota"], ended["started_at"], ended["finished_at"]) == (True, None, None)
    assert log(arena, ada, entry) == trial_log
    assert trial_log.text.startswith("from the trial")
    assert MARKER in runs_of(arena, entry)[1].log


@pytest.mark.parametrize("page", [1, 4, 1000])
def test_a_log_read_by_offsets_is_whole(arena, hold, ada, monkeypatch, page):
    hold()
    monkeypatch.setattr(logs, "PAGE", page)
    entry = submit(arena, ada)
    held = claim(arena, entry, log="µV 🧠\n")
    assert not log(arena, ada, entry, 5).complete
    with arena.write() as db:
        runs.heartbeat(db, arena.settings, held, log="a\0b", now=NOW)
    finish(arena, held)
    pages = [log(arena, ada, entry)]
    while not pages[-1].complete:
        pages.append(log(arena, ada, entry, pages[-1].next_offset))
    assert "".join(each.text for each in pages) == "µV 🧠\na\ufffdb"
    assert log(arena, ada, entry, 10**30).text == ""


def test_the_sweeper_removes_what_a_killed_process_left_and_nothing_in_use(arena, hold, ada):
    hold()
    settle(arena, submit(arena, ada, now=NOW), now=NOW)
    held = claim(arena, submit(arena, ada, now=NOW), now=NOW + MINUTE)
    kept = {arena.workspaces / sweeper.workspace_name(held.run_id, 1), arena.incoming / "new.zip"}
    for path in (*kept, arena.workspaces / sweeper.workspace_name(1, 1), arena.incoming / "old.zip"):
        path.touch() if path.suffix else path.mkdir()
    os.utime(arena.incoming / "old.zip", (0, 0))
    sweeper.remove_leftovers(arena, now=NOW + MINUTE)
    assert {*arena.workspaces.iterdir(), *arena.incoming.iterdir()} == kept


def test_a_result_and_its_score_are_written_in_one_update(arena, hold, ada):
    hold()
    held = claim(arena, submit(arena, ada))
    updates = []

    def note(_mapper, _connection, row):
        updates.append((row.status, row.overall))

    event.listen(Submission, "after_update", note)
    try:
        finish(arena, held, score=0.25)
    finally:
        event.remove(Submission, "after_update", note)
    assert updates == [("scored", 0.25)]
