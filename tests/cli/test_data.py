import signal
import subprocess

import pytest

from eegarena._release import Release
from eegarena_datasets import prepare, simulate
from support.commands import COMMAND, eegarena, eegarena_json
from support.hbn_files import CONTRAST, write_participants, write_study

BOTH = ["--task", "hbn-behaviour", "--task", "hbn-factors"]


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """Forty subjects with links to one recording, so that a prepare lasts long enough to interrupt."""
    root = write_study(tmp_path_factory.mktemp("many"), "bdf", subjects=1)
    write_participants(root, 40)
    for subject in (f"sub-S{number}" for number in range(1, 40)):
        (root / subject / "eeg").mkdir(parents=True)
        for path in (root / "sub-S0" / "eeg").iterdir():
            (root / subject / "eeg" / path.name.replace("sub-S0", subject)).symlink_to(path)
    return root


def test_a_simulated_data_set_is_prepared_whole_with_the_trials_that_inspect_counts(tmp_path):
    simulate("hbn", tmp_path / "bids", subjects=3, minutes=4)
    counts = eegarena_json("data", "inspect", tmp_path / "bids", "--dataset", "hbn")
    report = eegarena_json("data", "prepare", tmp_path / "bids", *BOTH, "--out", tmp_path / "release")
    assert (counts["simulated"], counts["subjects_qualified"], counts["problems"]) == (True, 3, [])
    assert (report["simulated"], report["left_out"]) == (True, [])
    tasks = Release(tmp_path / "release").tasks
    assert report["tasks"] == {
        name: {"subjects": 3, "rows": rows, "folds": 0}
        | {"protocol": {"name": "strict", "hash": tasks[name].protocol_hash}}
        for name, rows in (("hbn-behaviour", counts["trials"]), ("hbn-factors", 3))
    }
    assert not any("Events dropped" in note for note in report["notes"])
    assert Release(tmp_path / "release").hash == report["hash"]


def test_the_commands_say_what_they_found_and_what_they_left_out(tmp_path):
    root = write_study(tmp_path / "bids", "bdf", subjects=3)
    (root / "sub-S2" / "eeg" / f"sub-S2_task-{CONTRAST}_eeg.bdf").unlink()
    assert "0.75" in eegarena("data", "inspect", root, "--dataset", "hbn").stdout
    done = eegarena("data", "prepare", root, *BOTH, "--min-minutes", 0, "--out", tmp_path / "release")
    assert "Wrote a release of 2 subjects" in done.stdout
    assert f"sub-S2_task-{CONTRAST}: missing" in done.stdout
    assert "Note: The source was filtered already" in done.stdout


def test_a_wrong_folder_fails_with_one_line(tmp_path):
    done = eegarena("data", "inspect", tmp_path / "none", "--dataset", "hbn", check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "is not a folder" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name)
def test_an_interrupted_prepare_leaves_no_half_release(many, tmp_path, number):
    out = tmp_path / "release"
    with subprocess.Popen(
        [*COMMAND, "data", "prepare", many, *BOTH, "--min-minutes", "0", "--jobs", "1", "--out", out],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(": 4 of 40" in line for line in process.stderr)
        process.send_signal(signal.SIGSTOP)
        begun = any(tmp_path.rglob("trials.npy"))
        process.send_signal(number)
        process.send_signal(signal.SIGCONT)
        errors = process.communicate(timeout=120)[1]
    assert begun
    assert process.returncode != 0
    assert "Traceback" not in errors
    assert not out.exists()
    assert not any(tmp_path.rglob("release.json"))
    if number == signal.SIGKILL:
        prepare(many, out, tasks=["hbn-behaviour"]).verify()
    else:
        assert not any(tmp_path.iterdir())
