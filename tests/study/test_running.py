import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import select

import eegarena
from eegarena._evaluating import open_sandbox
from eegarena_core import leases, study_cells
from eegarena_core.database import utc_now
from eegarena_core.study_cells import StudyCell
from eegarena_study import running
from eegarena_study.on_server import OnServer
from eegarena_study.places import Here
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import open_arena, wait_for
from support.commands import COMMAND, eegarena_json
from support.releases import benchmark_release
from support.studies import plan_of, run, write_study


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return benchmark_release(tmp_path_factory.mktemp("study") / "release", ("alpha",), folds=2, strength=0.1)


@pytest.fixture(scope="module")
def here():
    return Here(open_sandbox("none", None), jobs=2)


def readers(release, *modes):
    models = [{"path": "reader", "grid": {"mode": list(modes)}}]
    return {"models": models, "tasks": [{"task": "alpha", "release": str(release.path)}]}


def test_a_cell_scores_as_evaluate_does_and_only_failed_ones_run_again_on_request(tmp_path, release, here):
    plan = plan_of(tmp_path, **readers(release, "read", "guess", "crash"))
    read, guess, crash = plan.cells
    _, known = run(plan, here)
    alone = eegarena.evaluate(tmp_path / "reader", release, sandbox="none")
    assert known[read].score == alone.overall > known[guess].score == 0.5
    assert known[read].hashes["protocol"] == release.tasks["alpha"].protocol_hash
    assert known[read].deviation("folds") is not None
    subjects = alone.tasks["alpha"].details["subjects"]["balanced_accuracy"]["values"]
    assert sorted(known[read].over["subjects"]["score"]) == subjects
    assert known[guess].metrics["f1.rest"] == pytest.approx(2 / 3)
    assert "broke" in known[crash].error["message"]
    assert run(plan, here) == ([], known)
    assert run(plan, here, retry=True)[0] == [crash]


def test_a_checkpoint_is_made_once_and_what_cannot_be_made_spares_the_rest(tmp_path, release, here):
    (tmp_path / "make.py").write_text(
        "import sys, pathlib\npathlib.Path(sys.argv[2]).write_text(sys.argv[1])\n"
        "with open('calls', 'a') as calls: calls.write('x')"
    )
    keys = readers(release, "read", "guess")
    keys["models"][0]["files"] = {"weights/extra.txt": "$made"}
    keys["models"].append({"name": "Unmade", "path": "reader", "files": {"w": "$broken"}})
    keys["tasks"].append({"task": "eegmat", "root": "absent"})
    checkpoints = {
        "made": {"command": "python make.py $word $out"},
        "broken": {"command": "python no.py $out"},
    }
    plan = plan_of(tmp_path, variables={"word": "a b; c"}, checkpoints=checkpoints, **keys)
    ran, known = run(plan, here)
    assert (len(ran), (tmp_path / "calls").read_text()) == (2, "x")
    assert "extra: a b; c" in (plan.out / "cells" / ran[0] / "log.txt").read_text()
    messages = [result.error["message"] for result in known.values() if result.error]
    assert ["ended with code 2" in text for text in messages] == [True, False, False, False]
    assert "absent is not a folder" in messages[1]
    assert set(running.finished(plan)) == set(ran)


def test_a_folder_of_other_files_or_of_a_running_study_is_refused(tmp_path):
    with running.holding(tmp_path / "out"):
        for folder, said in ((tmp_path / "out", "is running"), (tmp_path, "not a study's folder")):
            with pytest.raises(eegarena.ArenaError, match=said), running.holding(folder):
                pass


def test_the_command_resumes_after_a_kill_from_recordings_to_a_report(tmp_path):
    import eegarena_datasets

    eegarena_datasets.simulate("eegmat", tmp_path / "eegmat", subjects=3, minutes=1)
    path = write_study(tmp_path, models=[{"path": "reader", "grid": {"mode": ["read", "guess", "other"]}}])
    arguments, out = ["study", str(path), "--out", str(tmp_path / "out")], tmp_path / "out"
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "mode=read" in line)
        process.kill()
    before = {file: file.stat().st_mtime_ns for file in out.glob("cells/*/result.json")}
    reply = eegarena_json(*arguments)
    assert 0 < len(before) == 3 - reply["ran"] < 3
    assert {file: file.stat().st_mtime_ns for file in before} == before
    assert [row["status"] for row in reply["results"]] == ["scored"] * 3
    assert "The data of eegmat is simulated." in (out / "report.html").read_text()
    assert len(list(out.glob("data/*"))) == 1


def test_a_task_file_is_studied_checked_beforehand_and_run_again_when_its_labels_change(tmp_path, here):
    import eegarena_datasets

    eegarena_datasets.simulate("epilepsy-mimickers", tmp_path / "ward", subjects=6, minutes=1)
    table = (tmp_path / "ward" / "labels.csv").rename(tmp_path / "patients.csv")
    text = "name: ward\nclasses: [epilepsy, mimicker]\nlabels: {per: subject, table: patients.csv}\n"
    (tmp_path / "task.yaml").write_text(text + "window_s: 5")
    keys = {"models": [{"path": "reader"}], "tasks": [{"task_file": "task.yaml", "root": "ward"}]}
    [key], known = run(plan_of(tmp_path, **keys), here)
    assert (known[key].error, len(known[key].subjects)) == (None, 2)
    assert "subject_balanced_accuracy" in known[key].metrics
    assert key in plan_of(tmp_path, **keys).cells
    table.write_text(table.read_text().replace("epilepsy", "mimicker", 1))
    assert key not in plan_of(tmp_path, **keys).cells
    (tmp_path / "task.yaml").write_text(text + "window_s: long")
    with pytest.raises(eegarena.ArenaError, match=r"task\.yaml, line 4"):
        plan_of(tmp_path, **keys)


def test_a_worker_gives_the_same_results_and_the_server_keeps_nothing(tmp_path, release):
    plan = plan_of(tmp_path, **readers(release, "read", "crash"))
    with open_arena(tmp_path / "server") as arena, ThreadPoolExecutor() as pool:
        worker, said = Worker(arena, server_sandbox(arena.settings)), []
        study = pool.submit(run, plan, OnServer(arena, eegarena.Limits(), "default", said.append, 0.02))
        wait_for(lambda: said or study.done())
        worker.work_off()
        read, crash = map(study.result(60)[1].get, plan.cells)
        with arena.read() as db:
            assert not db.scalars(select(StudyCell)).all()
        assert not arena.storage.keys("studies/")
    assert "eegarena worker --queue default" in said[0]
    assert read.score == eegarena.evaluate(tmp_path / "reader", release, sandbox="none").overall
    assert "broke" in crash.error["message"]


def cell(key="a", queue="default"):
    text = dict.fromkeys(("storage_key", "release_hash", "release_path", "task"), "x")
    return StudyCell(key=key, queue=queue, limits={}, **text)


def test_a_silent_workers_cell_goes_to_another_and_fails_if_that_keeps_happening(tmp_path):
    def claim(minutes):
        with arena.write() as db:
            study_cells.hand_in(db, "s", [cell(), cell("b", "gpu")])
            return leases.claim(
                db, arena.settings, study_cells.StudyCell, now=now + timedelta(minutes=minutes)
            )

    now = utc_now()
    with open_arena(tmp_path, max_attempts=2) as arena:
        first = claim(0)
        assert claim(0) is None
        second = claim(1)
        assert [study_cells.is_abandoned(arena, each.owner) for each in (first, second)] == [True, False]
        with arena.write() as db:
            assert not leases.finish(db, first, error=None)
        assert claim(2) is None
        with arena.read() as db:
            assert study_cells.next_finished(db, "s").error_message == "It lost its worker 2 times."


def test_a_study_runs_where_nothing_can_be_locked(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    with running.holding(tmp_path):
        assert (tmp_path / "scratch").is_dir()
