import pytest

from eegarena import Release
from support.commands import eegarena_json
from support.services import free_port


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "server"
    return folder, eegarena_json("demo", "--dir", folder, "--exit")


def test_band_power_beats_the_constant_on_subjects_it_never_saw(demo):
    folder, board = demo
    rows = {row["team"]: row for row in board["leaderboard"]}
    assert set(rows) == {"constant", "demographic", "band-power"}
    assert rows["band-power"]["rank"] == 1
    assert rows["band-power"]["score"] > rows["constant"]["score"] + 0.05
    assert board["simulated"]
    assert rows["band-power"]["uncertainty"]["interval"][0] < rows["band-power"]["score"]
    subjects = [Release(folder / "simulated" / name).subjects for name in ("train", "warm-up", "final")]
    assert len(set().union(*subjects)) == sum(map(len, subjects))


def test_evaluate_gives_the_demos_score(demo):
    folder, board = demo
    result = eegarena_json(
        "evaluate", folder / "baselines/band-power.zip", "--release", folder / "simulated/warm-up"
    )
    assert result["overall"] == board["leaderboard"][0]["score"]


def test_a_second_start_reuses_the_first_despite_a_stale_login(demo):
    (folder, board), port = demo, free_port()
    env = {"EEGARENA_URL": f"http://127.0.0.1:{port}", "EEGARENA_TOKEN": "of-a-deleted-demo"}
    again = eegarena_json("demo", "--dir", folder, "--port", port, "--exit", env=env)
    assert again["leaderboard"] == board["leaderboard"]
