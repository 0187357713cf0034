import subprocess
import sys

import pytest

from eegarena import evaluate
from eegarena._starting import start_submission
from support.commands import eegarena, eegarena_json
from support.releases import benchmark_release, eeg2025_release, hbn_release, window_release


@pytest.mark.parametrize("make", [hbn_release, window_release, eeg2025_release])
def test_a_new_project_scores_as_it_stands_and_learns_from_training(tmp_path, make):
    eegarena("init", entry := tmp_path / "entry")
    release = make(entry / "data")
    before = evaluate(entry, release.path)
    assert (before.status, set(before.tasks)) == ("scored", set(release.tasks))
    subprocess.run([sys.executable, entry / "train.py", release.path], check=True)
    after = evaluate(entry, release, sandbox="none")
    for name, task in release.tasks.items():
        assert task.spec.classes or after.tasks[name].score != before.tasks[name].score
        assert all(column.std() > 0 for column in after.predictions[name].values())


def test_a_new_project_learns_a_regression_on_the_platform(tmp_path):
    start_submission(entry := tmp_path / "entry")
    release = benchmark_release(tmp_path / "data", ["age"], regression=["age"], folds=1)
    subprocess.run([sys.executable, entry / "train.py", release.path], check=True)
    assert not (entry / "weights").exists()
    assert evaluate(entry, release, sandbox="none").predictions["age"]["value"].std() > 0


def test_no_file_is_replaced(tmp_path):
    (tmp_path / "submission.py").write_text("mine")
    assert "already has submission.py" in eegarena("init", tmp_path, check=False).stderr
    assert "Dockerfile" in eegarena_json("init", tmp_path, "--container")["files"]
    assert (tmp_path / "submission.py").read_text() == "mine"
