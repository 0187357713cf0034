"""The study files of PRISM, whole, at toy size on simulated data."""

import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from eegarena_cli.main import app
from eegarena_datasets import simulate
from eegarena_study.plan import Overrides, read_plan
from support.studies import run
from support.toy_studies import EncodersInProcess

STUDIES = Path(__file__).parents[2] / "examples" / "studies"
SIMULATED = {
    "adftd": ("adftd", 9, 1),
    "bci-iv-2a": ("bci-iv-2a", 3, 1),
    "hmc": ("hmc", 3, 2.5),
    "eegmmidb": ("physionet", 3, 1),
    "siena": ("siena", 3, 1),
    "eegmat": ("eegmat", 3, 1),
    "epilepsy-mimickers": ("epilepsy-mimickers", 6, 1),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    for folder, (dataset, subjects, minutes) in SIMULATED.items():
        simulate(dataset, root / folder, subjects=subjects, minutes=minutes)
    (root / "tuh").symlink_to(root / "eegmat")
    (root / "clinical").symlink_to(root / "siena")
    return root


@pytest.fixture(autouse=True)
def _pretrain_in_this_process(monkeypatch):
    def call(command, **_):
        return (
            CliRunner().invoke(app, command[command.index("baselines") :], catch_exceptions=False).exit_code
        )

    monkeypatch.setattr(subprocess, "call", call)


def run_toy(name, data, out, **variables):
    toy = {"data": str(data), "steps": "1", "batch": "2", **variables}
    settings = {"steps": "2", "seeds": "1", "batch_size": "4"}
    settings |= {"recipe.channels": "C3,Cz,C4", "recipe.require_channels": "false"}
    plan = read_plan(STUDIES / name, out, Overrides(variables=toy, settings=settings))
    ran, results = run(plan, EncodersInProcess())
    assert [result.error for result in results.values() if result.error] == []
    assert sorted(ran) == sorted(plan.cells)
    return plan


def test_every_cell_of_the_papers_five_tables_is_scored(data, tmp_path):
    scratch = dict.fromkeys(("labram", "cbramod", "reve"), "none")
    plan = run_toy("prism.yaml", data, tmp_path / "out", size="small", **scratch)
    assert [len(part.rows) for part in plan.parts] == [24, 18, 24, 2, 16]


def test_every_cell_of_the_study_of_eegmat_is_scored(data, tmp_path):
    assert len(run_toy("real-prism.yaml", data, tmp_path / "out").cells) == 4
