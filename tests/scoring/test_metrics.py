import math
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

import eegarena_scoring as scoring
from support.scores import lin_ccc, rank_correlation

NUMBERS = st.one_of(st.sampled_from([0.1, 0.3, -1.0]), st.integers(-(10**6), 10**6).map(lambda n: n / 1000))
LABELS = st.integers(0, 3)


@st.composite
def pairs(draw, true, said):
    truth = draw(st.lists(true, min_size=2, max_size=30).filter(lambda values: len(set(values)) > 1))
    constant = said.map(lambda value: [value] * len(truth))
    return truth, draw(st.one_of(st.lists(said, min_size=len(truth), max_size=len(truth)), constant))


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (scoring.mae, metrics.mean_absolute_error),
        (scoring.rmse, metrics.root_mean_squared_error),
        (scoring.r2, metrics.r2_score),
        (scoring.ccc, lin_ccc),
        (scoring.spearman, rank_correlation),
    ],
)
@given(pair=pairs(NUMBERS, NUMBERS))
def test_metrics_of_numbers_agree_with_the_references(ours, theirs, pair):
    assert ours(*pair) == close(theirs(*pair))


@given(pairs(st.booleans(), NUMBERS))
def test_auroc_agrees_with_scikit_learn(pair):
    assert scoring.auroc(*pair) == close(metrics.roc_auc_score(*pair))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (scoring.accuracy, metrics.accuracy_score),
        (scoring.balanced_accuracy, metrics.balanced_accuracy_score),
        (scoring.cohen_kappa, metrics.cohen_kappa_score),
        (scoring.weighted_f1, partial(metrics.f1_score, average="weighted")),
    ],
)
@given(pair=pairs(LABELS, LABELS))
def test_metrics_of_labels_agree_with_scikit_learn_as_numbers_or_names(ours, theirs, pair):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "y_pred contains classes not in y_true")
        expected = theirs(*pair)
    assert ours(*pair) == close(expected)
    assert ours(*([f"class {label}" for label in labels] for labels in pair)) == close(expected)


def test_ccc_punishes_a_shift_that_correlation_ignores():
    assert scoring.ccc([1, 2, 3], [2, 3, 4]) == close(4 / 7)


@pytest.mark.parametrize("constant", [0.1, 1 / 3, 1e308, -5e-324])
@pytest.mark.parametrize("rows", [3, 7, 100])
def test_a_constant_prediction_scores_exactly_chance(constant, rows):
    truth, said = np.arange(rows) * 0.7, np.full(rows, constant)
    assert (scoring.spearman(truth, said), scoring.ccc(truth, said)) == (0, 0)
    assert scoring.auroc(np.arange(rows) % 2, said) == 0.5


@pytest.mark.parametrize("metric", [scoring.r2, scoring.ccc, scoring.spearman])
def test_a_constant_truth_with_an_inexact_mean_is_undefined(metric):
    assert np.var([0.1] * 3) > 0
    with pytest.raises(scoring.UndefinedMetricError, match="two different values"):
        metric([0.1] * 3, [1, 2, 3])


@pytest.mark.parametrize("metric", [scoring.auroc, scoring.balanced_accuracy, scoring.cohen_kappa])
def test_a_truth_of_one_class_is_undefined(metric):
    with pytest.raises(scoring.UndefinedMetricError):
        metric([1, 1, 1], [0, 1, 1])


def test_a_large_offset_costs_no_precision():
    truth, said = np.array([0, 1, 2, 5.0]), np.array([0.5, 1, 3, 4])
    assert scoring.r2(truth + 1e12, said + 1e12) == close(metrics.r2_score(truth, said))
    assert scoring.ccc(truth + 1e12, said + 1e12) == close(lin_ccc(truth, said))


def test_huge_predictions_keep_their_order():
    assert scoring.spearman([1, 2, 3], [1e300, 1e305, 1e308]) == close(1)


def test_r2_stays_finite_when_a_huge_error_meets_a_tiny_variance():
    assert -math.inf < scoring.r2([0, 1e-150], [1e308, 0]) < -1e300


@pytest.mark.parametrize(
    ("metric", "truth", "said", "message"),
    [
        (scoring.mae, [1, 2], [[1], [2]], r"shape, \(2,\); it has \(2, 1\)"),
        (scoring.mae, [[1, 2]], [[1, 2]], "one dimension"),
        (scoring.mae, [1, 2], [1, math.inf], "inf at index 1"),
        (scoring.mae, [1, math.nan], [1, 2], "index 1, nan, is missing"),
        (scoring.mae, [1, 2], ["1", "2"], "holds text"),
        (scoring.mae, [1, 2], [[1], [1, 2]], "unequal length"),
        (scoring.mae, [], [], "empty"),
        (scoring.auroc, [1, 2], [0, 1], "must be 0 or 1"),
        (scoring.accuracy, [0, 1], [0.2, 0.9], "not probabilities"),
        (scoring.accuracy, [0, 1], ["0", "1"], "both hold class names"),
    ],
)
def test_bad_input_is_refused_with_its_cause(metric, truth, said, message):
    with pytest.raises(scoring.ScoringError, match=message):
        metric(truth, said)
