import re
from importlib.metadata import packages_distributions

import numpy as np
import pytest
from packaging.utils import canonicalize_name

import eegarena
from eegarena import _checking, _imports
from eegarena._made_up_release import HYDROCEL, MARKERS, TEN_TWENTY, write_made_up
from eegarena._runner import mends
from eegarena_datasets import _channels, _eegmat
from eegarena_datasets._hbn import _events, _layout
from support.commands import eegarena as command
from support.commands import eegarena_json
from support.needs import ROOT
from support.releases import window_release

MODEL = """
import numpy as np
{top}

class Model:
    def __init__(self, task):
        self.task = task
        {start}

    def predict(self, item):
        if self.task.name == "hbn-behaviour":
            return dict(response_time=np.ones({shape}), success=np.ones(len(item.trials)))
        {factors}
"""
FACTORS = "return dict.fromkeys(self.task.outputs, 0.0)"


def project(folder, files=(), *, top="", start="pass", shape="len(item.trials)", factors=FACTORS):
    source = MODEL.format(top=top, start=start, shape=shape, factors=factors)
    for name, text in ({"submission.py": source} | dict(files)).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def problems(folder, **options):
    return [(p.kind, p.tasks, p.message) for p in eegarena.check(folder, sandbox="none", **options).problems]


def test_a_misnamed_weight_file_is_told_once_with_the_nearest_name(tmp_path):
    files = {"weights/Weights_v2.npy": "", "notes.txt": ""}
    project(tmp_path, files, start="np.load(task.folder / 'weights.npy')")
    ((kind, tasks, message),) = problems(tmp_path)
    assert (kind, tasks) == ("crashed", ("hbn-behaviour", "hbn-factors"))
    assert "the nearest is weights/Weights_v2.npy" in message


def test_every_task_s_problem_is_reported(tmp_path):
    project(tmp_path, shape="(len(item.trials), 1)", factors="return item.trials")
    done = command("check", tmp_path, check=False)
    assert done.returncode == 1
    assert re.search(r"bad_predictions \(hbn-behaviour\): .* predict returned \(\d+, 1\)", done.stdout)
    assert "crashed (hbn-factors): AttributeError" in done.stdout


def test_a_missing_branch_is_named(tmp_path):
    ((_, tasks, message),) = problems(project(tmp_path, factors=""))
    assert (tasks, "a branch for task.name == 'hbn-factors'" in message) == (("hbn-factors",), True)


def test_a_package_that_only_this_machine_has_must_be_required(tmp_path):
    project(tmp_path, {"helper.py": "import yaml", "train.py": "import rich"}, top="import helper")
    options = {"tasks": ["hbn-behaviour"]}
    ((kind, _, message),) = problems(tmp_path, **options)
    assert kind == "missing_package"
    assert re.fullmatch(r"helper.py, line 1, imports yaml, .* Add pyyaml to requirements.txt.", message)
    (tmp_path / "requirements.txt").write_text("PyYAML>=6")
    assert problems(tmp_path, **options) == []


@pytest.mark.parametrize(
    ("required", "mend"), [("", "Add no-such-thing to requirements.txt"), ("no_such_thing", "pip install")]
)
def test_a_package_that_this_machine_lacks_is_told_once(tmp_path, required, mend):
    project(tmp_path, {"requirements.txt": required}, top="import no_such_thing")
    ((kind, _, message),) = problems(tmp_path, tasks=["hbn-behaviour"])
    assert (kind, mend in message) == ("missing_package", True)


def test_only_imports_that_can_be_reached_count(tmp_path):
    top = """
try:
    import optional
except ImportError:
    pass
if __name__ == "__main__":
    import script_only
def later():
    import lazy
from nets.deep import Net
"""
    project(tmp_path, {"nets/deep.py": "from . import blocks", "nets/blocks.py": "import needed"}, top=top)
    found = {each.module: each.certain for each in _imports.outside_imports(tmp_path)}
    assert found == {"numpy": True, "needed": True, "lazy": False}


def test_the_list_of_the_runtime_s_packages_follows_its_images():
    text = "".join(
        (ROOT / "docker" / f"{name}-requirements.txt").read_text() for name in ("runtime", "torch")
    )
    at_home = packages_distributions()
    known = {canonicalize_name(name) for module in _imports.RUNTIME for name in at_home.get(module, [module])}
    known = {name.removesuffix("-cpu") for name in known}
    assert {name.removesuffix("-cpu") for name in re.findall(r"^[\w-]+", text, re.MULTILINE)} <= known


def test_a_2025_entry_is_told_of_its_keys_and_of_its_missing_method(tmp_path):
    source = """
import torch

class Submission:
    def __init__(self, SFREQ, DEVICE):
        pass

    def get_model_challenge_1(self):
        net = torch.nn.Linear(200, 1)
        net.load_state_dict({f"module.{key}": value for key, value in net.state_dict().items()})
"""
    first, second = problems(project(tmp_path, {"submission.py": source}))
    assert first[:2] == ("crashed", ("eeg2025-rt",))
    assert "The file lacks weight, bias." in first[2]
    assert "Remove the prefix 'module.'" in first[2]
    assert second[:2] == ("missing_entry_point", ("eeg2025-externalizing",))
    assert "get_model_challenge_2" in second[2]


@pytest.mark.parametrize(
    ("detail", "told"),
    [
        (
            'Missing key(s) in state_dict: "a". \n\tUnexpected key(s) in state_dict: "state_dict".',
            "checkpoint",
        ),
        (
            "size mismatch for fc.bias: copying a param with shape torch.Size([2]) from checkpoint, "
            "the shape in current model is torch.Size([1]).",
            "fc.bias is [2] in the file and [1] in the network",
        ),
    ],
)
def test_other_mismatches_of_a_state_dict_have_their_mends(detail, told):
    error = RuntimeError(f"Error(s) in loading state_dict for Net:\n\t{detail}")
    assert told in mends.state_dict_mismatch(error)


def test_a_release_supplies_the_tasks_and_their_shapes(tmp_path):
    factors = "assert item.windows.shape[1:] == (4, 400); return {'probabilities': np.full((7, 2), 0.5)}"
    entry, release = project(tmp_path / "entry", factors=factors), window_release(tmp_path / "release")
    result = eegarena_json("check", entry, "--release", release.path)
    assert (result["status"], result["tasks"], result["sandboxed"]) == ("passed", ["eegmat"], True)
    with pytest.raises(eegarena.ArenaError, match="Did you mean 'eegmat'"):
        eegarena.check(entry, release=release, tasks=["eegmatt"])


def test_where_no_sandbox_runs_it_goes_on_without_and_says_so(tmp_path, monkeypatch):
    real = _checking.open_sandbox

    def only_none(name, image):
        if name != "none":
            raise eegarena.ArenaError("No sandbox can run here.")
        return real(name, image)

    monkeypatch.setattr(_checking, "open_sandbox", only_none)
    result = eegarena.check(project(tmp_path), tasks=["hbn-behaviour"])
    assert (result.status, result.sandboxed, "without one" in result.notes[0]) == ("passed", False, True)
    with pytest.raises(eegarena.ArenaError):
        eegarena.check(tmp_path, sandbox="bubblewrap")


def test_a_folder_without_an_entry_point_is_a_problem(tmp_path):
    (tmp_path / "model.py").touch()
    assert [kind for kind, _, _ in problems(tmp_path)] == ["missing_entry_point"]


def test_the_made_up_release_has_the_shapes_and_words_of_prepared_ones(tmp_path):
    release = write_made_up(tmp_path / "release", ["hbn-behaviour", "eegmat"])
    assert (HYDROCEL, TEN_TWENTY) == (_channels.HYDROCEL_129, _channels.TEN_TWENTY)
    assert set(MARKERS) <= set(_layout.PARADIGMS)
    assert {value for values in MARKERS.values() for value in values} <= set(_events._VALUES)
    sfreq = _eegmat.TASK.recipe.sfreq
    assert release.tasks["eegmat"].layout.sfreq == sfreq
    assert release.tasks["eegmat"].windows().shape[-1] == sfreq * _eegmat.TASK.window_s
    (tmp_path / "events.tsv").write_text("onset\tvalue\n1\tstim_ON\n")
    (item,) = (item for item in release.tasks["hbn-behaviour"].items() if item.surround_suppression)
    real = _events.read_events(tmp_path / "events.tsv", has_trials=False)
    assert item.surround_suppression[0].events.dtype.names == tuple(real.columns)
    assert item.trials.shape[1:] == (129, 200)
    assert not np.any(item.trials[:, -1])
