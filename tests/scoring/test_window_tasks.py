import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr
from sklearn import metrics as sk

from eegarena_scoring import (
    TASKS,
    PredictionError,
    ScoringError,
    classification_task,
    regression_task,
    task_from_json,
)
from eegarena_scoring._bootstrap import draw_subjects, replicates

STAGES = classification_task("stages", ["wake", "light", "deep"])
GROUPS = classification_task("groups", ["A", "F", "C"], title="Dementia", diagnosis=True)
AGE = regression_task("age", unit="years", diagnosis=True)
seeded = settings(max_examples=15, deadline=None, derandomize=True)


def case(spec, seed=0, seeds=()):
    random = np.random.default_rng(seed)
    subject = np.repeat(np.arange(12), random.integers(6, 12, 12))
    label = (subject if spec.diagnosis else np.arange(len(subject))) % 3
    order = random.permutation(len(subject))
    subject, label = subject[order], label[order]
    truth = {"subject": subject.astype(str), "fold": subject // 3}
    if spec.classes:
        chances = (random.random((*seeds, len(label), 3)) + 0.3 * np.eye(3)[label]) / 1.3
        return truth | {"label": label}, {"probabilities": chances}
    return truth | {"value": 5.0 * subject}, {"value": random.normal(5 * subject, 9, (*seeds, len(label)))}


def test_regression_agrees_with_scikit_learn_by_window_and_by_subject():
    truth, predictions = case(AGE)
    true, said = truth["value"], predictions["value"]
    result = AGE.score(truth, predictions)
    means = [said[true == value].mean() for value in np.unique(true)]
    assert result.score == pytest.approx(sk.r2_score(true, said))
    assert result.metrics["rmse"] == pytest.approx(sk.root_mean_squared_error(true, said))
    assert result.metrics["spearman"] == pytest.approx(spearmanr(true, said).statistic)
    assert result.metrics["subject_mae"] == pytest.approx(sk.mean_absolute_error(np.unique(true), means))
    errors = sorted(np.abs(said - true)[true == value].mean() for value in np.unique(true))
    assert result.details["subjects"]["mae"]["values"] == pytest.approx(errors)


@seeded
@given(st.integers(0, 1000))
def test_details_agree_with_scikit_learn(seed):
    truth, predictions = case(STAGES, seed)
    true, said = truth["label"], predictions["probabilities"].argmax(axis=1)
    details = STAGES.score(truth, predictions).details
    assert details["confusion"] == sk.confusion_matrix(true, said).tolist()
    precision, recall, _, windows = sk.precision_recall_fscore_support(true, said)
    for key, expected in {"precision": precision, "recall": recall, "windows": windows}.items():
        assert [each[key] for each in details["classes"]] == pytest.approx(expected)
    for group, column, order in (("folds", "fold", list), ("subjects", "subject", sorted)):
        rows = [truth[column] == value for value in np.unique(truth[column])]
        expected = order(sk.balanced_accuracy_score(true[each], said[each]) for each in rows)
        found = details[group]["balanced_accuracy"]
        assert found["values"] == pytest.approx(expected)
        assert (found["mean"], found["deviation"]) == pytest.approx(
            (np.mean(expected), np.std(expected, ddof=1))
        )


def test_a_diagnosis_is_also_scored_by_each_subjects_mean_probabilities():
    truth, predictions = case(GROUPS)
    predictions["probabilities"][truth["subject"] == "0"] = [0, 1, 0]
    means = [predictions["probabilities"][truth["subject"] == str(each)].mean(axis=0) for each in range(12)]
    result = GROUPS.score(truth, predictions, weights={"subject_balanced_accuracy": 1})
    assert result.score == pytest.approx(sk.balanced_accuracy_score(np.arange(12) % 3, np.argmax(means, 1)))
    assert result.details["subjects"]["balanced_accuracy"]["values"][0] == 0
    with pytest.raises(ScoringError, match=r"a subject has one label; .* has several"):
        GROUPS.check_truth(case(STAGES)[0])


@pytest.mark.parametrize("spec", [STAGES, GROUPS, AGE], ids=lambda spec: spec.name)
def test_seeds_are_scored_apart_and_averaged_in_the_bootstrap_too(spec):
    truth, predictions = case(spec, seeds=(3,))
    apart = [{name: values[seed] for name, values in predictions.items()} for seed in range(3)]
    scores, result = [spec.score(truth, each).score for each in apart], spec.score(truth, predictions)
    assert result.details["seeds"]["score"]["values"] == pytest.approx(scores)
    assert result.score == pytest.approx(np.mean(scores))
    draws = draw_subjects(truth["subject"], draws=20)
    expected = np.mean([replicates(spec, truth, each, draws) for each in apart], axis=0)
    np.testing.assert_allclose(replicates(spec, truth, predictions, draws), expected)


def test_a_draw_of_a_diagnosis_counts_a_subject_as_often_as_it_was_drawn():
    truth, predictions = case(AGE)
    draws = draw_subjects(truth["subject"], draws=5)
    rows = [truth["subject"] == name for name in draws.subjects]
    true, said = ([columns["value"][each].mean() for each in rows] for columns in (truth, predictions))
    expected = [sk.r2_score(true, said, sample_weight=counts) for counts in draws.counts]
    assert replicates(AGE, truth, predictions, draws, weights={"subject_r2": 1}) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(0, 5), (5, 1), (2, 4), (1, 2, 5)])
def test_only_a_leading_axis_of_seeds_is_accepted(shape):
    with pytest.raises(PredictionError, match="of shape"):
        AGE.check_predictions({"value": np.zeros(shape)}, 5)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_finite_prediction_gives_finite_json_and_no_less_than_the_worst(value):
    truth, predictions = case(AGE, seeds=(3,))
    result = AGE.score(truth, {"value": np.full_like(predictions["value"], value)})
    json.dumps([result.metrics, result.details], allow_nan=False)
    assert result.score >= AGE.worst_score() == -1


def test_the_worst_score_is_that_of_getting_everything_wrong():
    spec, truth = TASKS["eegmat"], {"label": np.array([0, 1, 0, 1])}
    wrong = {"probabilities": np.eye(2)[1 - truth["label"]]}
    for weights in (None, {"cohen_kappa": 1, "auroc": 3}):
        assert spec.score(truth, wrong, weights=weights).score == spec.worst_score(weights=weights)
    with pytest.raises(ScoringError, match="no worst score"):
        TASKS["eeg2025-rt"].worst_score()


def test_a_task_comes_back_from_its_description():
    for spec in (STAGES, GROUPS, AGE, *TASKS.values()):
        assert task_from_json(spec.name, json.loads(json.dumps(spec.to_json()))) == spec
    with pytest.raises(ScoringError, match="must be classification, regression or built-in"):
        task_from_json("x", {})
