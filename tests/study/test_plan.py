import os
from pathlib import Path

import pytest

from eegarena import ArenaError
from eegarena_study.plan import read_plan
from support.releases import benchmark_release
from support.studies import plan_of, write_study

PRESETS = ["strict", "eeg-bench", "eeg-fm-bench"]
HEADS = {"head": ["mlp", "average"]}


def test_a_factor_that_does_not_bind_a_model_adds_rows_but_no_cells(tmp_path):
    models = ["conv-encoder", "tangent-space", {"path": "reader"}]
    plan = plan_of(tmp_path, models=models, protocols=PRESETS, factors=HEADS)
    names = [cell.model.name for cell in plan.cells.values()]
    assert len(plan.parts[0].rows) == 18
    assert [names.count(name) for name in ("conv-encoder", "tangent-space", "reader")] == [6, 3, 3]
    assert [c.protocol.name for c in plan.cells.values() if c.model.name == "reader"] == PRESETS


def test_a_submission_that_imports_everything_may_be_an_encoder_and_runs_under_each_head(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "submission.py").write_text("from network import *")
    assert len(plan_of(tmp_path, models=[{"path": "own"}], factors=HEADS).cells) == 2


def test_only_factors_that_change_the_windows_prepare_them_again(tmp_path):
    factors = HEADS | {"validation": ["subject", "segment"], "window_s": [2, 4], "recipe.clip": [5, 15]}
    cells = plan_of(tmp_path, factors=factors).cells.values()
    assert (len(cells), len({cell.windows.key for cell in cells})) == (16, 4)


def test_parts_share_the_cells_that_they_have_in_common(tmp_path):
    parts = [
        {"name": "Heads", "factors": HEADS},
        {"name": "Regimes", "factors": {"adaptation": ["full", "probe"]}},
    ]
    assert len(plan_of(tmp_path, parts=parts).cells) == 3
    assert [part.name for part in plan_of(tmp_path, {"parts": ["regimes"]}, parts=parts).parts] == ["Regimes"]


def test_the_command_line_moves_the_data_and_shrinks_the_study(tmp_path):
    overrides = {
        "variables": {"Depth": "1"},
        "roots": {"EEGMAT": "elsewhere"},
        "settings": {"epochs": "1", "head": "mlp"},
    }
    plan = plan_of(
        tmp_path,
        overrides,
        variables={"depth": 12},
        models=[{"baseline": "patch-encoder", "options": {"depth": "$depth"}, "set": {"epochs": 50}}],
        factors=HEADS,
        tables=[{"title": "T", "where": {"head": "average"}}],
    )
    (cell,) = plan.cells.values()
    assert (cell.model.options, cell.protocol.name) == ({"depth": "1"}, "strict (epochs=1)")
    assert cell.windows.task.source == Path("elsewhere").resolve()


def test_a_cell_changes_with_the_content_of_a_model_or_checkpoint_but_not_with_names(tmp_path):
    def keys(name):
        weighted = {"baseline": "conv-encoder", "options": {"checkpoint": "w.pt"}}
        models = [{"name": name, "path": "own"}, weighted]
        return list(plan_of(tmp_path, models=models).cells)

    (tmp_path / "own").mkdir()
    files = tmp_path / "own" / "submission.py", tmp_path / "w.pt"
    for file in files:
        file.write_text("1")
    before = keys("One")
    assert keys("Two") == before
    for file in files:
        file.write_text("2")
    assert not set(keys("One")) & set(before)


def test_a_prepared_release_takes_training_factors_and_refuses_those_that_cut(tmp_path):
    benchmark_release(tmp_path / "release")
    tasks = [{"task": "alpha", "release": "release"}]
    assert len(plan_of(tmp_path, tasks=tasks, factors=HEADS).cells) == 2
    with pytest.raises(ArenaError, match="changes normalisation, but the release of alpha is already cut"):
        plan_of(tmp_path, tasks=tasks, protocols=["eeg-fm-bench"])


@pytest.mark.parametrize(
    ("keys", "on_line", "said"),
    [
        ({"factors": {"haed": ["mlp"]}}, "haed", "Did you mean head"),
        ({"factors": {"head": ["mpl"]}}, "head", "must be one of"),
        ({"protocols": ["stirct"]}, "protocols", "Did you mean 'strict'"),
        ({"set": {"recipe.clipp": "3"}}, "clipp", "clip"),
        ({"seeds": 0}, "seeds", "from 1 to 100"),
        ({"models": ["eegnot"]}, "eegnot", "no baseline"),
        ({"models": ["band-power"]}, "band-power", "not trained on the platform"),
        ({"models": ["conv-encoder"] * 2}, "conv", "its own 'name:'"),
        ({"models": [{"baseline": "conv-encoder", "grid": {"sorces": [1]}}]}, "sorces", "no option"),
        ({"models": [{"path": "nowhere"}]}, "nowhere", "not a folder"),
        ({"models": [{"path": "reader", "files": {"../x": "x"}}]}, "../x", r"\.\./x"),
        ({"tasks": [{"task": "eegmatt", "root": "."}]}, "eegmatt", "Did you mean 'eegmat'"),
        ({"tasks": [{"task": "eegmat", "root": "$dta"}]}, "$dta", "no variable"),
        ({"tasks": [{"task": "eegmat"}]}, "eegmat", "either root: or release:"),
        ({"checkpoints": {"a": {"command": "python make.py"}}}, "make.py", r"write its file to \$out"),
        ({"factors": HEADS, "tables": [{"title": "T"}]}, "title", "differ in 'head' would share a cell"),
        ({"tables": [{"title": "T", "rows": "modle"}]}, "modle", "Did you mean 'model'"),
        ({"factors": {"epochs": [*range(1, 102)], "layers": [*range(1, 102)]}}, "factors", "10,000 comb"),
    ],
)
def test_a_mistake_is_named_with_its_line_before_anything_is_made(tmp_path, keys, on_line, said):
    path = write_study(tmp_path, **keys)
    with pytest.raises(ArenaError, match=said) as raised:
        read_plan(path, tmp_path / "out")
    line = int(str(raised.value).split("line ")[1].split(":")[0])
    assert on_line in path.read_text().splitlines()[line - 1]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("examples/studies/*.yaml")), ids=os.path.basename
)
def test_each_example_is_a_study_that_compares_something(path, tmp_path):
    assert len(read_plan(path, tmp_path).cells) > 1
