import json

import numpy as np
import pytest

from eegarena_scoring import TASKS
from eegarena_scoring._bootstrap import interval
from support.commands import eegarena, eegarena_json
from support.releases import benchmark_release
from support.scores import reference, simulated_case, write_columns


def arguments(folder, task, truth, predictions):
    order = np.random.default_rng(0).permutation(len(truth["id"]))
    if task == "hbn-factors":
        truth = {name: values for name, values in truth.items() if name != "subject"}
    true = write_columns(folder / "truth.csv", truth)
    said = write_columns(folder / "said.csv", {"id": truth["id"], **predictions}, order)
    return "score", "--task", task, "--truth", true, "--predictions", said


@pytest.mark.parametrize("task", TASKS)
def test_shuffled_predictions_get_the_reference_score_and_an_interval(tmp_path, task):
    case = simulated_case(task, 30)
    score, metrics = reference(*case)
    result = eegarena_json(*arguments(tmp_path, task, *case))
    assert ("confusion" in result.pop("details")) is (task == "eegmat")
    assert result == {
        "score": pytest.approx(score, abs=1e-9),
        "metrics": pytest.approx(metrics, abs=1e-9),
        "interval": pytest.approx(list(interval(TASKS[task], *case).bounds)),
        "interval_note": "With 30 subjects, under 100, the interval may be a bit narrow.",
    }


def test_a_release_describes_a_task_that_is_not_built_in(tmp_path):
    benchmark_release(tmp_path / "release", ["age"], regression=["age"])
    truth = {"id": np.array(list("abcd")), "subject": np.array(list("ssTT")), "value": np.arange(4.0)}
    command = arguments(tmp_path, "age", truth, {"value": truth["value"] + 0.5})
    assert eegarena_json(*command, "--release", tmp_path / "release")["score"] == pytest.approx(0.8)


def test_very_few_subjects_get_a_reason_in_place_of_an_interval(tmp_path):
    result = eegarena_json(*arguments(tmp_path, "eegmat", *simulated_case("eegmat", 4)))
    assert result["interval"] is None
    assert "it takes 10 subjects and the truth has 4" in result["interval_note"]


def test_the_table_shows_the_score_and_the_warning_goes_to_standard_error(tmp_path):
    case = simulated_case("hbn-behaviour", 12)
    done = eegarena(*arguments(tmp_path, "hbn-behaviour", *case))
    for text in (f"{reference(*case)[0]:.4f}", "95% interval", "MAE (ms)"):
        assert text in done.stdout
    assert "too narrow" in done.stderr


def test_huge_predictions_floor_the_score_and_print_finite_json(tmp_path):
    truth, predictions = simulated_case("hbn-factors", 12)
    huge = {name: np.full(12, 1e308) for name in predictions}
    result = eegarena_json(*arguments(tmp_path, "hbn-factors", truth, huge))
    assert [result["score"], *result["interval"]] == pytest.approx([-0.3] * 3)


def test_an_unknown_task_fails_with_the_known_ones(tmp_path):
    done = eegarena(*arguments(tmp_path, "sleep", *simulated_case("eegmat", 2)), "--json", check=False)
    assert done.returncode == 1
    assert "Choose from: hbn-behaviour" in json.loads(done.stdout)["error"]["message"]
