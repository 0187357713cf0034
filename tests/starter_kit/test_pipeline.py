import io
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score, mean_absolute_error

import eegarena
from eegarena._outputs import read_predictions
from eegarena._pipeline import evaluate, score_predictions
from eegarena._release import Fold
from eegarena._trial_release import write_trial_release
from eegarena_scoring import TaskWeights, task_spec
from eegarena_worker.sandboxes import open_sandbox
from support.commands import eegarena_json
from support.entries import CONSTANT, doing, entry_folder, entry_zip
from support.releases import hbn_release, window_release

READS_ITS_INPUT = """
import numpy as np
from eegarena import Task
from helper import SCALE

class Model:
    def __init__(self, task: Task):
        self.task = task
        self.offset = float(open("offset.txt").read())
        open("cache.txt", "w").close()

    def predict(self, item):
        if self.task.name == "hbn-factors":
            assert item.recordings[0].events["value"][1] == "stim_ON"
            return dict.fromkeys(self.task.outputs, item["traits"].age)
        trials = item.trials
        trials *= SCALE
        return {"response_time": self.offset + trials[:, 0, 0], "success": trials[:, 1, 0] > 0}
"""
LEARNS = """
import numpy as np

class Model:
    def __init__(self, task):
        self.task = task

    def fit(self, train, valid):
        assert not set(train.subjects) & set(valid.subjects)
        self.cut = train.windows[:, 0].mean()

    def predict(self, item):
        high = item.windows[:, 0].mean(axis=1) > self.cut
        return {"probabilities": np.eye(2)[high.astype(int)]}
"""
SAVES_ITSELF = """
    def save(self, folder):
        self.unpicklable = lambda: None
        (folder / "deep").mkdir()
        np.save(folder / "deep" / "cut.npy", self.cut)

    def load(self, folder):
        self.cut = np.load(folder / "deep" / "cut.npy")
"""


@pytest.fixture(scope="module", params=["bubblewrap", "none"])
def sandbox(request):
    return open_sandbox(request.param)


@pytest.fixture(scope="module")
def bubblewrap():
    return open_sandbox("bubblewrap")


@pytest.fixture(scope="module")
def hbn(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("pipeline") / "hbn")


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    return window_release(tmp_path_factory.mktemp("pipeline") / "windows")


def test_each_prediction_is_scored_against_its_own_row(sandbox, hbn, tmp_path):
    entry = entry_folder(tmp_path, READS_ITS_INPUT)
    (entry / "helper.py").write_text("SCALE = 1e4")
    (entry / "offset.txt").write_text("1.5")
    result = evaluate(entry, hbn, sandbox)

    task = hbn.tasks["hbn-behaviour"]
    predicted = np.concatenate([1.5 + 1e4 * item.trials[:, 0, 0] for item in task.items()])
    true = task.truth()["response_time"]
    answered = np.isfinite(true)
    assert result.status == "scored", result.error
    assert result.tasks["hbn-behaviour"].metrics["mae_ms"] == pytest.approx(
        1000 * mean_absolute_error(true[answered], predicted[answered].astype(float))
    )
    scores = {name: task.score for name, task in result.tasks.items()}
    assert result.overall == pytest.approx(0.4 * scores["hbn-behaviour"] + 0.6 * scores["hbn-factors"])
    assert score_predictions(hbn, result.predictions) == (result.overall, result.tasks)
    assert not (entry / "cache.txt").exists()
    hbn.verify()


@pytest.mark.parametrize("source", [LEARNS, LEARNS + SAVES_ITSELF], ids=["pickled", "save and load"])
def test_a_fitted_model_crosses_to_the_predict_sandbox(sandbox, windows, tmp_path, source):
    result = evaluate(entry_zip(tmp_path / "entry.zip", source), windows, sandbox)
    assert (result.error, result.overall) == (None, 1)


def test_the_folds_predictions_line_up_with_the_truth(sandbox, tmp_path):
    folds = [Fold(("a", "b"), ("c",), ("d", "e")), Fold(("d", "e"), ("b",), ("a",))]
    release = window_release(tmp_path / "release", subjects=10, folds=folds)
    result = evaluate(entry_zip(tmp_path / "entry.zip", LEARNS), release, sandbox)
    predicted = result.predictions["eegmat"]["probabilities"].argmax(axis=1)
    assert len(predicted) == 60
    assert balanced_accuracy_score(release.tasks["eegmat"].truth()["label"], predicted) == 1


def test_weights_choose_the_tasks(bubblewrap, hbn, tmp_path):
    result = evaluate(entry_folder(tmp_path), hbn, bubblewrap, weights={"hbn-factors": TaskWeights(2)})
    assert list(result.tasks) == ["hbn-factors"]
    assert result.overall == result.tasks["hbn-factors"].score


def returning(answer):
    start = "import numpy as np\nclass Model:\n def __init__(self, task): pass\n"
    return f"{start} def predict(self, item): return {answer}"


@pytest.mark.parametrize(
    ("source", "kind", "words"),
    [
        ("class Net: pass", "missing_entry_point", "class named Model. It has Net."),
        ("class Model: pass", "missing_entry_point", "predict(self, item)"),
        ("class Model:\n def predict(self, item): pass", "missing_entry_point", "__init__(self, task)"),
        ("import lightgbm", "missing_package", "submission.py imports lightgbm"),
        ("x = 1\nx = (", "crashed", "submission.py, line 2"),
        ("open('weights.pt')", "crashed", "task.folder"),
        ("import sys; sys.exit(0)", "crashed", "SystemExit"),
        ("raise ValueError('\\0\\ud800')", "crashed", "ValueError: \ufffd?"),
        (returning("[1]"), "bad_predictions", "a dict with response_time, success; predict returned list"),
        (returning("{'rt': 1}"), "bad_predictions", "predict returned rt"),
        (returning("{'response_time': ['a']}"), "bad_predictions", "real numbers"),
        (
            returning("{'response_time': np.ones((6, 2))}"),
            "bad_predictions",
            "wants response_time of shape (6,), one value a trial; predict returned (6, 2).",
        ),
        (returning("{'response_time': np.full(6, np.nan)}"), "bad_predictions", "NaN"),
        (returning("{'response_time': np.ones(6), 'success': np.full(6, 2)}"), "bad_predictions", "success"),
    ],
)
def test_a_failure_explains_itself(bubblewrap, hbn, tmp_path, source, kind, words):
    result = evaluate(entry_folder(tmp_path, source), hbn, bubblewrap)
    assert (result.status, result.overall, result.error.kind) == ("failed", None, kind)
    assert words in result.error.message


def test_a_traceback_starts_at_the_contestants_code(sandbox, hbn, tmp_path):
    log = []
    evaluate(entry_folder(tmp_path, returning("1 / 0")), hbn, sandbox, log=log.append)
    assert 'submission.py", line 4, in predict' in "".join(log)
    assert "_runner" not in "".join(log)


def test_a_model_that_cannot_be_pickled_is_told_of_save_and_load(bubblewrap, windows, tmp_path):
    source = LEARNS.replace("self.task = task", "self.task = lambda: task")
    assert "save(self, folder)" in evaluate(entry_folder(tmp_path, source), windows, bubblewrap).error.message


def test_a_thread_left_running_does_not_hold_the_run(sandbox, hbn, tmp_path):
    entry = entry_folder(tmp_path, doing("import threading; threading.Timer(600, print).start()"))
    assert evaluate(entry, hbn, sandbox, limits=eegarena.Limits(timeout_s=60)).status == "scored"


def test_a_damaged_release_is_the_platforms_fault(bubblewrap, hbn, tmp_path):
    copy = eegarena.Release(shutil.copytree(hbn.path, tmp_path / "copy"))
    (copy.path / "inputs/hbn-factors/items/000001/recording-0.npy").write_bytes(b"")
    assert evaluate(entry_folder(tmp_path / "entry"), copy, bubblewrap).error.kind == "platform_fault"


def test_a_release_inside_the_runtime_is_refused(hbn, tmp_path):
    sandbox = open_sandbox("bubblewrap")
    sandbox.visible = [*sandbox.visible, hbn.path.parent]
    assert "Every submission can read" in evaluate(entry_folder(tmp_path), hbn, sandbox).error.message


@pytest.mark.parametrize("name", ["hbn", "windows"])
def test_a_trial_release_runs_without_being_scored(bubblewrap, request, tmp_path, name):
    trial = write_trial_release(request.getfixturevalue(name), tmp_path / "trial", subjects=1)
    result = evaluate(entry_folder(tmp_path / "entry"), trial, bubblewrap, scored=False)
    assert (result.error, result.overall, list(result.predictions)) == (None, None, list(trial.tasks))


@given(place=st.integers(0, 140), damage=st.binary(max_size=8), cut=st.integers(0, 8))
def test_a_damaged_prediction_file_is_read_or_refused(tmp_path_factory, place, damage, cut):
    whole = io.BytesIO()
    np.save(whole, np.full((3, 2), 0.5))
    folder = tmp_path_factory.mktemp("output")
    (folder / "probabilities.npy").write_bytes(
        whole.getvalue()[:place] + damage + whole.getvalue()[place + cut :]
    )
    try:
        outcome = read_predictions(folder, task_spec("eegmat"), 3)["probabilities"].shape
    except eegarena.RunFailure as failure:
        outcome = failure.kind
    assert outcome in ((3, 2), "bad_predictions")


def test_the_command_gives_a_folder_and_its_zip_the_same_score_in_any_sandbox(hbn, tmp_path):
    folder = eegarena_json(
        "evaluate", entry_folder(tmp_path / "entry"), "--release", hbn.path, "--sandbox", "none"
    )
    zipped = eegarena_json("evaluate", entry_zip(tmp_path / "entry.zip", CONSTANT), "--release", hbn.path)
    assert (folder["status"], folder["error"], folder["simulated"]) == ("scored", None, True)
    assert (folder["overall"], folder["tasks"]) == (zipped["overall"], zipped["tasks"])


@pytest.mark.parametrize("sandbox_name", ["bubblewrap", "none"])
def test_the_command_reports_a_failure_as_json(hbn, tmp_path, sandbox_name):
    entry = entry_folder(tmp_path, "print('not JSON')\nwhile True: pass")
    options = ("--release", hbn.path, "--timeout", 1, "--sandbox", sandbox_name)
    result = eegarena_json("evaluate", entry, *options, check=False)
    assert (result["status"], result["overall"], result["error"]["kind"]) == ("failed", None, "out_of_time")
