"""The oddball study files, whole, at toy size on simulated data."""

from pathlib import Path

import pytest

from eegarena_baselines.oddball import markov
from eegarena_datasets import simulate
from eegarena_study.plan import Overrides, read_plan
from eegarena_study.report import report
from support.studies import run
from support.toy_studies import EncodersInProcess

STUDIES = Path(__file__).parents[2] / "examples" / "studies"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    simulate("oddball", root / "oddball", subjects=3, minutes=1)
    simulate("oddball", root / "muse-p300", subjects=1, minutes=1, format="csv")
    return root


@pytest.mark.parametrize(("name", "cells"), [("oddball-tables.yaml", 23), ("real-oddball.yaml", 7)])
def test_every_cell_of_the_study_scores_and_is_reported(name, cells, data, tmp_path, monkeypatch):
    monkeypatch.setattr(markov, "_ITERATIONS", 1)
    settings = {"steps": "1", "seeds": "1", "folds": "3", "recipe.sfreq": "64"}
    toy = Overrides(variables={"data": str(data)}, settings=settings)
    plan = read_plan(STUDIES / name, tmp_path / "out", toy)
    _, known = run(plan, EncodersInProcess())
    assert [result.error for result in known.values()] == [None] * cells
    page = report(plan, known)
    assert all(table.title in page for part in plan.parts for table in part.tables)
