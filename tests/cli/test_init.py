import pytest

from support.commands import eegarena, eegarena_json
from support.releases import hbn_release, window_release


@pytest.mark.parametrize("make", [hbn_release, window_release])
def test_a_new_submission_scores_as_it_stands(tmp_path, make):
    eegarena("init", tmp_path / "entry")
    release = make(tmp_path / "release")
    result = eegarena_json("evaluate", tmp_path / "entry", "--release", release.path)
    assert (result["status"], set(result["tasks"])) == ("scored", set(release.tasks))


def test_no_file_is_replaced(tmp_path):
    (tmp_path / "submission.py").write_text("mine")
    assert "already has submission.py" in eegarena("init", tmp_path, check=False).stderr
    assert "Dockerfile" in eegarena_json("init", tmp_path, "--container")["files"]
    assert (tmp_path / "submission.py").read_text() == "mine"
