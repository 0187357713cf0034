import csv
import itertools
import re

import numpy as np
import pytest
from hypothesis import given as for_any
from hypothesis import settings
from hypothesis import strategies as st

from eegarena._report_plots import ticks
from eegarena_study import analysis, layouts, records
from eegarena_study.analysis import Score
from eegarena_study.report import report
from eegarena_study.results import failed
from support.studies import given, plan_of

ENCODERS = ["conv-encoder", "patch-encoder"]


def scores_of(values):
    """Axes: model, a, b, seed."""
    return [
        Score(f"m{m}", {"a": str(a), "b": str(b)}, values[m, a, b].mean(), values[m, a, b].tolist())
        for m, a, b in np.ndindex(values.shape[:3])
    ]


def test_effects_are_the_marginal_means_with_the_spread_of_each_seeds_mean():
    values = np.random.default_rng(0).random((2, 3, 2, 4))
    means = analysis.means(scores_of(values), "a").values()
    assert [mean.value for mean in means] == pytest.approx(values.mean((0, 2, 3)))
    assert [mean.spread for mean in means] == pytest.approx(values.mean((0, 2)).std(1, ddof=1))


def test_a_missing_cell_does_not_pass_for_an_effect():
    values = np.zeros((2, 2, 2, 1))
    values[0] = 1
    one, other = analysis.means(scores_of(values)[1:], "a").values()
    assert one.value == other.value


def test_additive_factors_have_no_interaction_and_a_bonus_is_measured():
    values = np.add.outer([0.1, 0.2, 0.4], [0.0, 0.3])[None, :, :, None]
    assert analysis.interaction(analysis.means(scores_of(values), "a", "b")) == pytest.approx(0)
    values[0, 2, 1] += 0.07
    assert analysis.interaction(analysis.means(scores_of(values), "a", "b")) == pytest.approx(0.07)


def test_models_with_different_grids_still_interact_with_a_factor():
    plain = [Score("plain", {"a": a}, value) for a, value in (("x", 0.5), ("y", 0.6))]
    grid = [Score("grid", {"a": a, "depth": depth}, 0.4) for a in "xy" for depth in "14"]
    assert analysis.interaction(analysis.crossed(plain + grid, "a", "model")) == pytest.approx(0.1)


def test_reversals_are_the_discordant_pairs():
    values = np.random.default_rng(1).random((6, 2, 1, 1))
    found, compared = analysis.reversals(scores_of(values), ["a"])
    pairs = itertools.combinations(values[:, :, 0, 0], 2)
    assert (len(found), compared) == (sum((x - y).prod() < 0 for x, y in pairs), 15)
    assert {each.beyond_seeds for each in found} == {None}


@pytest.mark.parametrize(("step", "beyond"), [(0.01, 1), (0.04, 0)])
def test_the_report_says_whether_a_reversal_is_beyond_the_seeds(tmp_path, step, beyond):
    plan = plan_of(tmp_path, models=ENCODERS, protocols=["strict", "eeg-bench"])
    scores = (given(score, step) for score in (0.7, 0.6, 0.6, 0.65))
    text = report(plan, dict(zip(plan.cells, scores, strict=True)))
    assert f"reverses in 1, and beyond the seeds' spread in {beyond}." in text
    assert "conv-encoder by 0.100" in text
    assert "patch-encoder by 0.050" in text


def drawn(tmp_path, table, values):
    factors = {"adaptation": ["probe", "full"]}
    part = plan_of(tmp_path, models=ENCODERS, factors=factors, tables=[{"title": "T", **table}]).parts[0]
    figure = layouts.draw(part.tables[0], list(zip((r.labels for r in part.rows), values, strict=True)))
    grid = [["".join(cell.itertext()) for cell in row] for row in figure.iter("tr")]
    return grid, [bold.text for bold in figure.iter("b")]


def test_a_table_nests_its_rows_and_marks_the_best_within_each_group(tmp_path):
    table = {"rows": ["adaptation", "model"], "within": "adaptation", "percent": True}
    grid, bold = drawn(tmp_path, table, map(given, (0.5, 0.8, 0.6, 0.7)))
    assert grid == [
        ["Adaptation", "Model", "eegmat"],
        ["probe", "conv-encoder", "50.0 ± 1.0"],
        ["", "patch-encoder", "60.0 ± 1.0"],
        ["full", "conv-encoder", "80.0 ± 1.0"],
        ["", "patch-encoder", "70.0 ± 1.0"],
    ]
    assert bold == ["60.0", "80.0"]


def test_a_table_has_subjects_or_metrics_as_an_axis_and_knows_which_way_is_better(tmp_path):
    results = [given(0.5), given(0.8), failed("crash", ""), None]
    table = {"rows": "subject", "columns": "adaptation", "where": {"model": "Conv Encoder"}}
    assert drawn(tmp_path, table, results)[0][1:] == [["S1", "0.500", "0.800"], ["S2", "0.100", "0.100"]]
    table = {
        "rows": ["model", "adaptation"],
        "columns": "metric",
        "metrics": ["score", "MAE"],
        "spread": "none",
    }
    grid, bold = drawn(tmp_path, table, results)
    assert [row[3] for row in grid] == ["MAE", "0.500", "0.200", "failed", "not run"]
    assert bold == ["0.800", "0.200"]


def test_names_stay_text_in_the_page_and_the_spreadsheet_and_the_page_loads_nothing(tmp_path):
    name = "=1+1<script>alert(1)</script>"
    models = [{"name": name, "baseline": "conv-encoder"}]
    factors = {"head": ["mlp", "average"], "checkpoint": ["best", "last"]}
    plan = plan_of(tmp_path, name=name, models=models, factors=factors)
    plan.out.mkdir()
    records.write(plan, dict(zip(plan.cells, map(given, (-0.5, 0.6, 0.7, 0.9)), strict=True)))
    text = (plan.out / "report.html").read_text()
    assert "Head × checkpoint" in text
    assert not re.search(r"<script|<link|src=|href=|url\(|@import", text)
    with (plan.out / "results.csv").open(encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert (first["model"], first["head"], first["score"]) == (f"'{name}", "mlp", "-0.5")


@settings(derandomize=True, max_examples=100, deadline=None)
@for_any(st.floats(-1e6, 1e6), st.floats(0, 1e6))
def test_a_few_ticks_enclose_any_range(low, width):
    marks = ticks(low, low + width)
    assert 2 <= len(set(marks)) == len(marks) <= 8
    assert marks[0] - 1e-6 <= low <= low + width <= marks[-1] + 1e-6
