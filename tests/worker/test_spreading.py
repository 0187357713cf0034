"""A benchmark's folds, on real workers and in real sandboxes."""

import pytest

from eegarena._pipeline import evaluate
from eegarena._release import Release
from eegarena_core import interventions, submissions, workers
from eegarena_core.database import utc_now
from eegarena_core.entries import Submission
from eegarena_core.organisers import OPERATOR
from eegarena_worker.rescoring import rescore_due
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import SLUG, add_user, open_arena, runs_of, seen, submit, wait_for
from support.clusters import Nodes
from support.entries import entry_zip
from support.learners import LEARNER, add_benchmark, learner_with

DECLINES_ALPHA = learner_with(on_start="if task.name == 'alpha': raise NotImplementedError")


@pytest.fixture
def arena(tmp_path):
    with open_arena(tmp_path / "server") as opened:
        yield opened


@pytest.fixture
def worker(arena):
    return Worker(arena, server_sandbox(arena.settings))


def enter(arena, folder, source, **options):
    add_benchmark(arena, folder, **options)
    ada = add_user(arena)
    return ada, submit(arena, ada, source)


def stored(arena):
    with arena.read() as db:
        row = db.query(Submission).one()
        return row.overall, row.scores


def at_home(folder, source, worker, release="public"):
    archive = entry_zip(folder / "entry.zip", source)
    return evaluate(archive, Release(folder / release), worker.sandbox, partial=True)


def test_an_entry_that_lacks_a_task_scores_as_at_home_and_again_when_rescored_or_rerun(
    arena, worker, tmp_path
):
    ada, entry = enter(arena, tmp_path, DECLINES_ALPHA)
    worker.work_off()
    direct, view = at_home(tmp_path, DECLINES_ALPHA, worker), seen(arena, ada, entry)
    expected = direct.overall, direct.to_json()["tasks"]
    assert stored(arena) == expected
    assert view.overall == view.tasks["beta"].score / 2 > 0
    assert view.hashes == direct.hashes | {"submission": entry.sha256}
    assert view.missing_tasks == {"alpha": str(direct.missing["alpha"])}
    assert [unit.attempts for unit in runs_of(arena, entry)[0].units] == [1, 0, 1, 1]
    for action, work in (
        (interventions.rescore, lambda: rescore_due(arena)),
        (interventions.rerun, worker.work_off),
    ):
        with arena.write() as db:
            db.query(Submission).one().overall = -1
            action(db, OPERATOR, SLUG, entry.id, now=utc_now())
        assert seen(arena, ada, entry).status == "scored"
        work()
        assert stored(arena) == expected
    assert list(arena.workspaces.iterdir()) == []


def test_an_entry_that_fails_on_every_task_has_failed_with_the_reason_of_one_it_tried(
    arena, worker, tmp_path
):
    ada, entry = enter(arena, tmp_path, DECLINES_ALPHA.replace("        pass", "        1 / 0"))
    worker.work_off()
    view = seen(arena, ada, entry)
    assert (view.error.kind, view.uses_quota) == ("crashed", False)
    assert "ZeroDivisionError" in view.error.message


def test_hidden_folds_are_each_padded_and_leave_neither_log_nor_details(arena, worker, tmp_path):
    source = learner_with(on_fit="print('FITTING')")
    ada, entry = enter(arena, tmp_path, source, release={"tasks": ["alpha"]}, sealed_open=True)
    worker.work_off()
    trial, hidden = runs_of(arena, entry)
    assert [(unit.finished_at - unit.started_at).total_seconds() >= 1 for unit in hidden.units] == [True] * 2
    with arena.write() as db:
        assert submissions.log(db, ada, entry.id).text == trial.log
        interventions.rescore(db, OPERATOR, SLUG, entry.id, now=utc_now())
    assert (trial.log.count("FITTING"), hidden.log.count("FITTING")) == (1, 2)
    first = stored(arena)
    rescore_due(arena)
    assert stored(arena) == first
    assert first[0] == at_home(tmp_path, source, worker, "hidden").overall
    assert sorted(first[1]["alpha"]) == ["metrics", "protocol", "score"]


def test_two_workers_share_the_folds_and_only_a_killed_ones_runs_again(arena, worker, tmp_path):
    add_benchmark(arena, tmp_path)
    ada, slow = add_user(arena), learner_with(on_fit="import time; time.sleep(1)")
    with Nodes(tmp_path, {"lease_seconds": 4, "retry_seconds": 0.1}) as nodes:
        for name in ("one", "two"):
            # One folder, as for the workers of `serve`. No broker runs, so they find their work by looking.
            (tmp_path / name).symlink_to(arena.settings.dir)
            nodes.start(name, "worker")
        wait_for(lambda: len(_workers(arena)) == 2)
        entry = submit(arena, ada, slow)

        def both_at_work():
            running = [unit for unit in runs_of(arena, entry)[0].units if unit.state == "running"]
            return len(running) == 2 and max(running, key=lambda unit: unit.started_at)

        victim = wait_for(both_at_work)
        nodes.kill(nodes.named(victim.worker))
        wait_for(lambda: seen(arena, ada, entry).done)
    (run,) = runs_of(arena, entry)
    repeated = [(unit.task, unit.fold, unit.attempts) for unit in run.units if unit.attempts != 1]
    assert repeated == [(victim.task, victim.fold, 2)]
    assert f"{victim.task}, fold {victim.fold}, starts again" in run.log
    direct = at_home(tmp_path, LEARNER, worker)
    assert stored(arena) == (direct.overall, direct.to_json()["tasks"])


def _workers(arena):
    with arena.read() as db:
        return workers.list_workers(db, now=utc_now())
