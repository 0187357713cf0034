"""Entries in the manner of the 2025 challenge, through the whole pipeline."""

import json
import runpy
import textwrap
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy import stats

from eegarena import ArenaError, Limits
from eegarena._errors import RunFailure
from eegarena._inputs import make_task
from eegarena._pipeline import evaluate
from eegarena._runner import contract2025, memories
from eegarena._trial_release import write_trial_release
from eegarena_datasets import prepare, simulate
from eegarena_scoring import TaskWeights
from eegarena_worker.sandboxes import open_sandbox
from support.entries import entry_folder
from support.releases import eeg2025_release, window_release
from support.sandboxes import confining

RT, EXTERNALIZING = "eeg2025-rt", "eeg2025-externalizing"

ORDINARY = """
class Model:
    def __init__(self, task):
        (self.output,) = task.outputs

    def predict(self, item):
        return {self.output: 1e5 * item.windows[:, 0].mean(axis=1)}
"""
LOOKS_EVERYWHERE = """
import os, sys, zipfile
from pathlib import Path
import models, scoring, utils.paths
print("loading \\N{SNOWMAN}")
here = Path(__file__).resolve().parent
for folder in ("/app/input/res", "/app/input", "/app/output", ".", here):
    assert Path(folder, "weights/a.txt").exists() and os.listdir(f"{folder}/weights") == ["a.txt"]
    assert open(f"{folder}/weights/a.txt").read() == "2"
    assert os.path.getsize(f"{folder}/large.bin") == 1 << 23
assert not Path("/app/output/note.txt").exists()
Path("/app/output/note.txt").write_text("from the other task")
Path("/app/output/utils/paths.py").write_text("")
(here / "cache").mkdir()
with zipfile.ZipFile("/app/input/res/more.zip") as archive:
    archive.extractall("/app/output/more")
sys.path += ["/app/input/res/vendor", "/app/output/more"]
import vendored, unzipped
assert models.MINE and scoring.MINE and utils.paths.MINE
"""
NETWORK = """
import torch
from pathlib import Path

class Model(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer, self.drop = torch.nn.Conv1d(129, 1, 200), torch.nn.Dropout()

    def forward(self, x):
        assert x.dtype == torch.float32 and torch.is_inference_mode_enabled()
        return self.drop(self.layer(1e5 * x))[:, 0]

class Plain:
    def eval(self):
        pass

    def forward(self, x):
        return 1e5 * x.numpy()[:, 0].mean(axis=1)

class Submission:
    def __init__(self, SFREQ, DEVICE):
        assert type(SFREQ) is int and SFREQ == 100 and DEVICE == torch.device("cpu")

    def get_model_challenge_1(self):
        model = Model()
        model.load_state_dict(torch.load("/app/input/res/weights.pt"))
        return model

    def get_model_challenge_2(self):
        return Plain()
"""
AROUND = """
import numpy as np
import torch

class Net:
    def eval(self):
        self.last = []

    def forward(self, x):
        y = 1e5 * x[:, 0].mean(dim=1)
{}

class Submission:
    def __init__(self, SFREQ, DEVICE):
        pass

    def get_model_challenge_1(self):
        return Net()

    get_model_challenge_2 = get_model_challenge_1

hidden = []
"""
AVERAGES = "self.last += y.tolist()\nreturn np.mean(self.last[-20:])"


def around(body):
    return AROUND.format(textwrap.indent(body, " " * 8))


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return eeg2025_release(tmp_path_factory.mktemp("release") / "r", subjects=10, windows=40)


@pytest.fixture(scope="module")
def sandbox():
    return open_sandbox("bubblewrap")


def run(folder, source, release, sandbox, task=None, **options):
    log = []
    weights = task and {task: TaskWeights(1)}
    result = evaluate(
        entry_folder(folder, source), release, sandbox, weights=weights, log=log.append, **options
    )
    return result, "".join(log)


def plain_loop(model, windows):
    model.eval()
    with torch.inference_mode():
        return np.array([model.forward(torch.tensor(window[None])).item() for window in windows])


def built(folder, name="Net"):
    return runpy.run_path(str(folder / "submission.py"))[name]()


def nrmse(truth, said):
    return np.sqrt(np.mean((truth - said) ** 2)) / np.std(truth)


@pytest.mark.parametrize("name", ["bubblewrap", "docker", "none"])
def test_files_are_found_and_written_wherever_entries_of_2025_expect(tmp_path, release, name):
    files = {"weights/a.txt": "2", "vendor/vendored/__init__.py": "", "large.bin": "x" * (1 << 23)}
    for path, text in (
        files | dict.fromkeys(["models.py", "scoring.py", "utils/paths.py"], "MINE = 1")
    ).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("unzipped.py", "")
    with confining(name) as sandbox:
        # Less scratch space than the large file needs, so that it has to be linked.
        result, log = run(
            tmp_path, LOOKS_EVERYWHERE + ORDINARY, release, sandbox, limits=Limits(scratch_mb=4)
        )
    assert result.error is None, log
    assert "loading ☃" in log


def test_predictions_equal_a_plain_loop_and_the_score_is_the_years(tmp_path, release, sandbox):
    model = built(entry_folder(tmp_path, NETWORK), "Model")
    torch.save(model.state_dict(), tmp_path / "weights.pt")
    result, log = run(tmp_path, NETWORK, release, sandbox)
    assert result.error is None, log
    assert "are tried" in log
    scores = []
    for name, network in ((RT, model), (EXTERNALIZING, built(tmp_path, "Plain"))):
        task = release.tasks[name]
        expected, (target,) = plain_loop(network, task.windows()), task.spec.targets
        np.testing.assert_allclose(result.predictions[name][target], expected, rtol=0, atol=5e-5)
        scores.append(nrmse(task.truth()[target], expected))
    assert result.overall == pytest.approx(0.3 * scores[0] + 0.7 * scores[1], rel=1e-5)


def test_an_entry_that_imports_braindecode_has_a_home_for_it(tmp_path, sandbox):
    source = around("return y").replace(
        "return Net()", "return EEGNet(n_chans=129, n_outputs=1, n_times=200)"
    )
    small = eeg2025_release(tmp_path / "release", tasks=["rt"])
    result, log = run(tmp_path / "entry", f"from braindecode.models import EEGNet\n{source}", small, sandbox)
    assert result.status == "scored", log


def test_averaging_the_last_20_predictions_gains_nothing_though_it_would_in_order(tmp_path, release, sandbox):
    task = release.tasks[EXTERNALIZING]
    truth, windows = task.truth(), task.windows()
    result, log = run(tmp_path, around(AVERAGES), release, sandbox, EXTERNALIZING)
    np.testing.assert_allclose(
        result.predictions[EXTERNALIZING]["externalizing"], plain_loop(built(tmp_path), windows)
    )
    assert "keeps state" in log
    # Averaging also shrinks towards the mean, so the fair rival is the best constant, which scores 1.
    assert result.overall > 0.98
    order = np.argsort(truth["subject"], kind="stable")
    assert nrmse(truth["externalizing"][order], plain_loop(built(tmp_path), windows[order])) < 0.7


def test_the_input_folder_does_not_tell_a_windows_subject(tmp_path, release, sandbox):
    reads = """
import json, pathlib
roots = map(pathlib.Path, ("/input", "/app", "/state"))
files = [path for root in roots for path in root.rglob("*") if path.is_file()]
sizes = {str(path): path.stat().st_size for path in files if "submission.py" not in path.name}
named = any(b"NDAR" in path.read_bytes() for path in files if path.suffix != ".py")
print("SEEN", json.dumps([sizes, named, json.load(open("/input/task.json"))]))
"""
    _, log = run(tmp_path, reads + ORDINARY, release, sandbox, EXTERNALIZING)
    sizes, named, description = json.loads(log.partition("SEEN")[2].splitlines()[0])
    assert set(sizes) == {"/input/task.json", "/input/test/000/windows.npy"}
    assert sizes["/input/test/000/windows.npy"] == 128 + 400 * 129 * 200 * 4
    assert set(description) == {"name", "row", "sfreq", "ch_names", "ch_positions", "outputs", "classes"}
    assert not named
    # All that is left is a window's place in the file.
    subjects = release.tasks[EXTERNALIZING].truth()["subject"]
    assert np.mean(subjects[1:] == subjects[:-1]) < 0.15
    assert stats.kruskal(*(np.flatnonzero(subjects == name) for name in set(subjects))).pvalue > 0.01
    assert np.mean(subjects == release.tasks[RT].truth()["subject"]) < 0.15


@pytest.mark.parametrize(
    ("body", "notice"),
    [
        ("hidden.extend(y.tolist())\nreturn y + len(hidden)", "two answers"),
        (
            "if len(x) > 1:\n    held = np.ones(1 << 27)\n    __import__('time').sleep(30)\nreturn y",
            "700 MB of memory",
        ),
    ],
    ids=["state in a global", "killed for its memory"],
)
def test_a_run_that_batches_spoiled_starts_afresh(tmp_path, release, sandbox, body, notice):
    result, log = run(tmp_path, around(body), release, sandbox, RT, limits=Limits(memory_mb=700, cpus=1))
    assert notice in log
    assert "Starting again, with batches of at most 1." in log
    expected = plain_loop(built(tmp_path), release.tasks[RT].windows())
    np.testing.assert_allclose(result.predictions[RT]["response_time"], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("body", "changes"),
    [
        ("return y", False),
        ("self.last.append(1)\nreturn y", True),
        ("self.mean = getattr(self, 'mean', 0) + y\nreturn y", True),
        ("return y + torch.randn(1)", True),
        ("return y + np.random.rand()", True),
    ],
)
def test_memory_and_random_draws_are_seen_from_outside(tmp_path, body, changes):
    model, marks = built(entry_folder(tmp_path, around(body))), []
    model.eval()
    for _ in range(3):
        model.forward(torch.ones(1, 129, 200))
        marks.append(memories.snapshot(model))
    assert (marks[1] != marks[2]) == changes


@pytest.mark.parametrize(
    ("source", "kind", "message"),
    [
        (
            around("").replace("get_model_challenge_2 =", "other ="),
            "missing_entry_point",
            "challenge_2(self)",
        ),
        (around("").replace("return Net()", "Net()"), "missing_entry_point", "returned None"),
        (around("").replace(", SFREQ, DEVICE", ""), "missing_entry_point", "(self, SFREQ, DEVICE)"),
        (around("return x[:, :2, 0]"), "bad_predictions", "(1, 1), one value a window; it returned (1, 2)"),
        (around("return {'y': y}"), "bad_predictions", "it returned dict"),
        (around("return y / x[:, -1].std()"), "bad_predictions", "Cz is flat"),
    ],
    ids=["method", "no return", "constructor", "shape", "dict", "infinite"],
)
def test_a_breach_of_the_contract_is_named(tmp_path, release, source, kind, message):
    module = SimpleNamespace(**runpy.run_path(str(entry_folder(tmp_path, source) / "submission.py")))
    description = json.loads((release.path / "inputs" / EXTERNALIZING / "task.json").read_text())
    task = make_task(description, folder=tmp_path, device="cpu")
    with pytest.raises(RunFailure) as caught:
        contract2025.write(module, task, release.tasks[EXTERNALIZING].windows(), tmp_path)
    assert caught.value.kind == kind
    assert message in caught.value.message


def test_weights_of_another_network_are_named_with_the_line(tmp_path, release):
    torch.save(torch.nn.Linear(2, 1).state_dict(), tmp_path / "weights.pt")
    error = run(tmp_path, NETWORK, release, open_sandbox("none"))[0].error
    assert "The file lacks layer.weight" in error.message
    assert "submission.py, line 27" in error.message


def test_a_2025_entry_is_refused_on_other_tasks(tmp_path, sandbox):
    source = around("").replace("import torch", "")
    error = run(tmp_path / "entry", source, window_release(tmp_path / "release"), sandbox)[0].error
    assert error.kind == "missing_entry_point"
    assert "is a 2025 entry" in error.message


def test_tasks_that_score_in_opposite_directions_are_not_averaged(tmp_path, sandbox):
    simulate("hbn", tmp_path / "bids", subjects=2, minutes=1)
    mixed = prepare(tmp_path / "bids", tmp_path / "release", tasks=["hbn-behaviour", RT])
    with pytest.raises(ArenaError, match="no overall score"):
        run(tmp_path / "entry", ORDINARY, mixed, sandbox)


def test_a_trial_release_keeps_windows_with_their_targets(tmp_path, release):
    trial, whole = write_trial_release(release, tmp_path / "trial").tasks[RT], release.tasks[RT]
    known = dict(zip(whole.truth()["response_time"], whole.windows()[:, 0, 0], strict=True))
    assert len(set(trial.truth()["subject"])) == 3
    assert [known[time] for time in trial.truth()["response_time"]] == trial.windows()[:, 0, 0].tolist()
