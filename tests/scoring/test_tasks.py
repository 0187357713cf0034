import json
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena_scoring import (
    PRESETS,
    TASKS,
    PredictionError,
    ScoringError,
    UndefinedMetricError,
    classification_task,
    overall,
    task_spec,
)
from support.scores import FACTORS, reference, simulated_case

BEHAVIOUR = TASKS["hbn-behaviour"]
SEEDS = st.integers(0, 10**6)


def assert_agrees(spec, truth, predictions):
    score, metrics = reference(truth, predictions)
    if math.isnan(score):
        with pytest.raises(UndefinedMetricError):
            spec.check_truth(truth)
        return
    result = spec.score(truth, predictions)
    assert result.score == pytest.approx(score, abs=1e-9)
    assert result.metrics == pytest.approx(metrics, abs=1e-9, rel=1e-12)


@pytest.mark.parametrize("task", TASKS)
@given(seed=SEEDS, subjects=st.integers(1, 12), form=st.sampled_from(["model", "constant", "reversed"]))
def test_every_task_agrees_with_the_references(task, seed, subjects, form):
    truth, predictions = simulated_case(task, subjects, seed)
    change = {"model": np.copy, "constant": lambda values: np.full_like(values, 0.1), "reversed": np.flipud}
    assert_agrees(TASKS[task], truth, {name: change[form](values) for name, values in predictions.items()})


@given(seed=SEEDS, classes=st.integers(3, 6))
def test_many_classes_agree_with_scikit_learn(seed, classes):
    spec = classification_task("stages", ["W", "N1", "N2", "N3", "N4", "R"][:classes])
    assert_agrees(spec, *simulated_case("stages", 3, seed, classes))


def test_perfect_predictions_score_one():
    for task in ("hbn-behaviour", "hbn-factors"):
        truth, _ = simulated_case(task, 5)
        perfect = {name: np.nan_to_num(truth[name]) for name in TASKS[task].targets}
        assert TASKS[task].score(truth, perfect).score == pytest.approx(1, abs=1e-12)


def test_the_best_constant_has_no_skill():
    truth, _ = simulated_case("hbn-factors", 9)
    means = {name: np.full(9, truth[name].mean()) for name in FACTORS}
    assert TASKS["hbn-factors"].score(truth, means).score == pytest.approx(0, abs=1e-12)


def test_an_unanswered_trial_counts_for_success_but_not_for_response_time():
    truth = {"response_time": np.array([1.0, 2.0, np.nan]), "success": np.array([1, 1, 0])}
    predictions = {"response_time": np.array([1.1, 1.9, 99]), "success": np.array([0.5, 0.4, 0.45])}
    assert BEHAVIOUR.score(truth, predictions).metrics == pytest.approx(
        {"mae_ms": 100, "r2": 0.96, "auroc": 0.5, "balanced_accuracy": 0.75}
    )


@pytest.mark.parametrize("task", ["hbn-behaviour", "hbn-factors"])
@given(data=st.data())
def test_any_finite_prediction_gives_finite_json(task, data):
    truth, predictions = simulated_case(task, 3)
    extreme = st.sampled_from([1e308, -sys.float_info.max, 5e-324]) | st.floats(-1e308, 1e308)
    for name in set(predictions) - {"success"}:
        predictions[name] = np.resize(data.draw(st.lists(extreme, min_size=1)), len(truth["id"]))
    result = TASKS[task].score(truth, predictions)
    assert json.loads(json.dumps(result.metrics, allow_nan=False)) == result.metrics
    assert -1 <= result.score <= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"response_time": np.ones((72, 2))},
            "hbn-behaviour wants response_time of shape (72,), one value a trial; predict returned (72, 2).",
        ),
        ({"response_time": np.r_[np.ones(71), np.nan]}, "predict returned nan at index 71 (1 of 72 values)"),
        ({"response_time": np.full(72, "1")}, "as numbers; predict returned text"),
        ({"response_time": np.ones(72, complex)}, "complex128"),
        ({"success": np.full(72, 1.2)}, "between 0 and 1; predict returned 1.2 at index 0"),
        ({"success": np.full(72, -0.1)}, "between 0 and 1"),
        ({"success": None}, "wants success; predict returned 'response_time'"),
    ],
)
def test_bad_predictions_are_told_what_was_wanted_and_what_came(change, message):
    predictions = {"response_time": np.ones(72), "success": np.ones(72)} | change
    with pytest.raises(PredictionError) as caught:
        BEHAVIOUR.check_predictions({name: v for name, v in predictions.items() if v is not None}, 72)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("task", "column", "value", "error", "message"),
    [
        ("hbn-behaviour", "response_time", 0.1, UndefinedMetricError, "two different response times"),
        ("hbn-behaviour", "success", 0, UndefinedMetricError, "both hits and failures"),
        ("hbn-behaviour", "success", 2, ScoringError, "1 for a hit or 0"),
        ("hbn-behaviour", "response_time", np.nan, ScoringError, "hit on a trial with no response_time"),
        ("hbn-behaviour", "response_time", np.inf, ScoringError, "within"),
        ("hbn-factors", "attention", 0.1, UndefinedMetricError, "values of attention"),
        ("hbn-factors", "attention", np.nan, ScoringError, "attention at index 0, nan, is missing"),
        ("eegmat", "label", 0, UndefinedMetricError, "no window of arithmetic"),
        ("eegmat", "label", 2, ScoringError, r"rest \(0\), arithmetic \(1\)"),
    ],
)
def test_a_truth_that_cannot_be_scored_is_refused(task, column, value, error, message):
    truth, _ = simulated_case(task, 3)
    with pytest.raises(error, match=message):
        TASKS[task].check_truth(truth | {column: np.full(len(truth["id"]), value)})


@pytest.mark.parametrize("spec", TASKS.values(), ids=TASKS)
def test_an_empty_partial_or_ragged_truth_is_refused(spec):
    truth, _ = simulated_case(spec.name, 3)
    with pytest.raises(UndefinedMetricError):
        spec.check_truth({name: values[:0] for name, values in truth.items()})
    with pytest.raises(ScoringError, match=f"lacks {spec.targets[0]}"):
        spec.check_truth({"id": truth["id"]})
    with pytest.raises(ScoringError, match="one length"):
        spec.check_truth(truth | {"subject": truth["subject"][1:]})


def test_metric_weights_replace_the_defaults_and_only_their_proportions_matter():
    result = BEHAVIOUR.score(*simulated_case("hbn-behaviour", 5), weights={"auroc": 1.5e308, "r2": 0.5e308})
    assert result.score == pytest.approx(0.75 * result.metrics["auroc"] + 0.25 * result.metrics["r2"])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"auc": 1}, "no 'auc' to weigh. Choose from: mae, r2, auroc"),
        ({"mae": 1, "r2": -0.1}, "0 or more for r2; it got -0.1"),
        ({"mae": math.nan}, "for mae"),
        ({"mae": 10**400}, "for mae"),
        ({"mae": "1"}, "for mae"),
        ({"mae": 0}, "above 0"),
        ({}, "above 0"),
    ],
)
def test_bad_weights_are_refused_by_name(weights, message):
    with pytest.raises(ScoringError, match=message):
        BEHAVIOUR.check_weights(weights)


def test_the_foundation_preset_weighs_the_challenges_40_to_60():
    weights = {name: task.weight for name, task in PRESETS["eeg-foundation"].items()}
    assert overall({"hbn-behaviour": 0.5, "hbn-factors": 0.25}, weights) == pytest.approx(0.35)
    assert overall({"hbn-factors": 0.25}, {"hbn-factors": 0.6}) == 0.25


@pytest.mark.parametrize(
    ("scores", "weights", "message"),
    [
        ({"a": 1, "b": 1}, {"a": 1}, "b has a score but no weight"),
        ({"a": 1}, {"a": 1, "b": 1}, "no 'b' to weigh"),
        ({"a": 1, "b": 1}, {"a": 1, "b": -1}, "0 or more for b"),
        ({"a": math.nan}, {"a": 1}, "must be finite"),
    ],
)
def test_overall_refuses_scores_and_weights_that_do_not_match(scores, weights, message):
    with pytest.raises(ScoringError, match=message):
        overall(scores, weights)


def test_an_unknown_task_lists_the_known_ones():
    with pytest.raises(ScoringError, match=r"no task 'hbn-behavior'.*hbn-behaviour"):
        task_spec("hbn-behavior")


@pytest.mark.parametrize("classes", [["a"], ["a", "a"], "ab"])
def test_a_classification_task_needs_distinct_classes(classes):
    with pytest.raises(ScoringError, match="two or more classes"):
        classification_task("mine", classes)


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, eegarena_scoring; print({'scipy', 'sklearn', 'pandas', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "{'numpy'}"
