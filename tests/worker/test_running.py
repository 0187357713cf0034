"""One worker's runs, with the real database and sandbox."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from eegarena import ArenaError
from eegarena._pipeline import evaluate, score_predictions
from eegarena._release import Release
from eegarena_core import predictions, submissions
from eegarena_core.database import utc_now
from eegarena_core.entries import Run
from eegarena_core.settings import Settings
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import add_competition, add_user, open_arena, run_id, runs_of, seen, submit, wait_for
from support.entries import CONSTANT, doing, entry_zip
from support.releases import hbn_release

ENDLESS = doing("import time; print('working', flush=True); time.sleep(600)")
# The trial has three subjects and the hidden release four.
FAILS_ON_HIDDEN = (
    CONSTANT
    + """
predict, calls = Model.predict, []
def counting(self, item):
    calls.append(item)
    if len(calls) > 3:
        print("MAR" + "KER")
        raise ValueError("MAR" + "KER")
    return predict(self, item)
Model.predict = counting
"""
)


@pytest.fixture
def worker(tmp_path):
    with open_arena(tmp_path / "server") as arena:
        yield Worker(arena, server_sandbox(arena.settings))


def enter(worker, folder, source=CONSTANT, **options):
    add_competition(worker.arena, folder, **options)
    ada = add_user(worker.arena)
    return ada, submit(worker.arena, ada, source)


def run(worker, entry):
    worker.run(run_id(worker.arena, entry))


def log(worker, user, entry):
    with worker.arena.read() as db:
        return submissions.log(db, user, entry.id).text


def test_the_score_is_evaluates_and_can_be_had_again_from_kept_predictions(worker, tmp_path):
    ada, entry = enter(worker, tmp_path)
    run(worker, entry)
    run(worker, entry)
    release, view = Release(tmp_path / "public"), seen(worker.arena, ada, entry)
    direct = evaluate(entry_zip(tmp_path / "entry.zip"), release, worker.sandbox)
    assert (view.status, view.overall) == ("scored", direct.overall)
    assert view.hashes == direct.hashes | {"submission": entry.sha256}
    with worker.arena.read() as db:
        record = db.query(Run).one()
    kept = predictions.load(worker.arena.storage, record.predictions_key)
    assert (record.attempt, score_predictions(release, kept)[0]) == (1, view.overall)
    assert list(worker.arena.workspaces.iterdir()) == []


def test_a_broken_entry_fails_in_the_trial_with_its_traceback_and_keeps_its_quota(worker, tmp_path):
    ada, entry = enter(worker, tmp_path, doing("1 / 0"), sealed_open=True)
    run(worker, entry)
    view = seen(worker.arena, ada, entry)
    assert (view.stage, view.error.kind, view.uses_quota) == ("trial", "crashed", False)
    assert "Traceback" in log(worker, ada, entry)
    assert "ZeroDivisionError" in view.error.message


def test_a_failure_on_hidden_data_shows_its_kind_alone_and_not_before_the_step(worker, tmp_path, caplog):
    caplog.set_level("INFO")
    ada, entry = enter(worker, tmp_path, FAILS_ON_HIDDEN, sealed_open=True, final={"timing_step": 2})
    run(worker, entry)
    started = time.monotonic()
    run(worker, entry)
    assert time.monotonic() - started >= 2
    view = seen(worker.arena, ada, entry)
    assert (view.stage, view.error.kind, view.error.message, view.uses_quota) == (
        "hidden",
        "crashed",
        None,
        True,
    )
    assert "MARKER" not in view.model_dump_json() + log(worker, ada, entry) + caplog.text
    assert "MARKER" in runs_of(worker.arena, entry)[1].log


@pytest.mark.parametrize(("interruption", "status"), [("cancel", "failed"), ("stop", "queued")])
def test_the_log_shows_while_it_runs_and_an_interruption_ends_the_sandbox(
    worker, tmp_path, interruption, status
):
    ada, entry = enter(worker, tmp_path, ENDLESS, warm_up={"resources": {"timeout_s": 90}})
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, worker, entry)
        wait_for(lambda: "working" in log(worker, ada, entry))
        if interruption == "stop":
            worker.stopping.set()
        else:
            with worker.arena.write() as db:
                submissions.cancel(db, ada, entry.id, now=utc_now())
        running.result(timeout=60)
    assert seen(worker.arena, ada, entry).status == status


def test_a_swapped_release_is_our_fault_and_the_run_succeeds_once_it_is_back(worker, tmp_path):
    ada, entry = enter(worker, tmp_path)
    (tmp_path / "public").rename(tmp_path / "away")
    hbn_release(tmp_path / "public", seed=9)
    run(worker, entry)
    assert seen(worker.arena, ada, entry).status == "queued"
    assert "no longer holds" in runs_of(worker.arena, entry)[0].error_message
    shutil.rmtree(tmp_path / "public")
    (tmp_path / "away").rename(tmp_path / "public")
    run(worker, entry)
    assert seen(worker.arena, ada, entry).status == "scored"


def test_a_server_folder_that_submissions_could_read_is_refused(worker):
    with pytest.raises(ArenaError, match="Every submission can read"):
        server_sandbox(Settings(dir=worker.sandbox.visible[0] / "server"))
