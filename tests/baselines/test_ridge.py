import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from eegarena_baselines.ridge import PENALTIES, choose_penalty, fit_ridge, ridge_path


@settings(max_examples=20)
@given(st.integers(2, 30), st.integers(1, 12), st.integers(0, 999))
def test_the_path_agrees_with_scikit_learn(rows, columns, seed):
    random = np.random.default_rng(seed)
    features, target = random.normal(3, 1, (rows, columns)), random.normal(5, 1, rows)
    weights, intercepts = ridge_path(features, target)
    for index in (0, 9, 18):
        reference = Ridge(alpha=rows * PENALTIES[index]).fit(features, target)
        np.testing.assert_allclose(weights[:, index], reference.coef_, atol=1e-8)
        np.testing.assert_allclose(intercepts[index], reference.intercept_, atol=1e-8)


def test_recognising_a_subject_does_not_earn_a_weak_penalty():
    random = np.random.default_rng(0)
    subjects = np.repeat(np.arange(40), 10)
    fingerprints, target = random.normal(size=(40, 30))[subjects], random.normal(size=40)[subjects]
    by_subject = PENALTIES[choose_penalty(fingerprints, target, subjects)]
    by_row = PENALTIES[choose_penalty(fingerprints, target, np.arange(400))]
    assert by_subject > 100 * by_row


def test_missing_features_and_targets_do_not_spoil_the_fit():
    x = np.random.default_rng(0).normal(size=200)
    features, target = np.column_stack([x, np.full(200, np.nan), np.ones(200)]), 2 * x + 1
    target[::7] = np.nan
    model = fit_ridge(features, {"y": target}, np.arange(200) // 10)
    predicted = model.predict(np.array([[0.5, 9, 9], [np.nan, np.nan, np.nan], [1e9, 0, 0]]))["y"]
    np.testing.assert_allclose(predicted, [2, 2 * x.mean() + 1, np.nanmax(target)], atol=0.01)


def test_one_training_subject_gives_its_own_value():
    model = fit_ridge(np.array([[1.0, 2.0]]), {"y": np.array([0.3])}, np.array([0]))
    assert model.predict(np.array([[5.0, 5.0]]))["y"].tolist() == [0.3]
