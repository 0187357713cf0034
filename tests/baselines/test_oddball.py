import pickle

import numpy as np
import pytest
from pyriemann.spatialfilters import Xdawn
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegarena import LabelledWindows, WindowBatch
from eegarena_baselines.oddball.markov import Markov
from eegarena_baselines.oddball.model import Model
from support.packed import packed_task

CHANNELS = ("Pz", "P3", "P4", "POz", "Oz", "Cz", "CPz", "Fz")


def epochs(seed, count=300, times=40, strength=1.0, labels=(0, 0, 0, 0, 1)):
    """Each class but the first has a wave 0.35 s after the stimulus, in its own direction."""
    labels = np.resize(labels, count)
    windows = np.random.default_rng(seed).standard_normal((count, 8, times))
    wave = np.exp(-(((np.arange(times) / times - 0.45) / 0.08) ** 2))
    windows += (
        strength * np.cos(np.outer(labels, np.arange(8)))[:, :, None] * (labels > 0)[:, None, None] * wave
    )
    return LabelledWindows(windows.astype(np.float32), labels, np.zeros(count, int))


def fitted(name, folder, train, classes=("a", "b"), **options):
    times = train.windows.shape[2]
    model = Model(packed_task(name, folder, CHANNELS, sfreq=times, n_times=times, classes=classes, **options))
    model.fit(train, epochs(0, count=0))
    return pickle.loads(pickle.dumps(model))


def score(model, test):
    found = model.predict(WindowBatch(test.windows))["probabilities"]
    return balanced_accuracy_score(test.labels, found.argmax(axis=1))


def test_xdawn_lda_equals_a_pyriemann_and_scikit_learn_script(tmp_path):
    train, test = epochs(0, 600, strength=0.5), epochs(1, 50)
    xdawn = Xdawn(3).fit(train.windows.astype(float), train.labels)

    def features(windows):
        amplitude = windows[:, 0, 14:25].mean(axis=1)
        return np.column_stack([xdawn.transform(windows.astype(float)).reshape(len(windows), -1), amplitude])

    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    script = make_pipeline(StandardScaler(), lda).fit(features(train.windows), train.labels)
    ours = fitted("xdawn-lda", tmp_path, train).predict(WindowBatch(test.windows))["probabilities"]
    np.testing.assert_allclose(ours, script.predict_proba(features(test.windows)), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 6 * 129 + 1),
        ({"hmm": "likelihoods"}, 6 * 129 + 1 + 3),
        ({"features": "amplitude"}, 8),
        ({"features": "amplitude", "hmm": "states"}, 8 + 3 + 2 * (4 + 16)),
        ({"points": 10, "filters": 1}, 2 * 10 + 1),
        ({"points": 10, "from_s": 5, "to_s": 6}, 6 * 10),
    ],
)
def test_the_options_choose_the_features(options, count, tmp_path):
    train = epochs(0, 20, times=129)
    model = fitted("xdawn-logistic", tmp_path, train, hmm_windows=2, **options)
    assert model.features(train.windows).shape == (20, count)


def test_the_average_reference_and_the_unit_do_not_matter(tmp_path):
    found = []
    for unit in (1, 1e-6):
        train, test = epochs(0, strength=2), epochs(1, strength=2)
        for part in (train, test):
            part.windows[:] = unit * (part.windows - part.windows.mean(axis=1, keepdims=True))
        found.append(score(fitted("xdawn-lda", tmp_path, train, hmm="likelihoods", hmm_windows=3), test))
    assert found[0] == pytest.approx(found[1], abs=0.02)
    assert found[0] > 0.95


@pytest.mark.parametrize("name", ["xdawn-xgboost", "xdawn-ensemble"])
def test_classes_keep_their_numbers_when_a_middle_one_is_absent(name, tmp_path):
    train, test = (epochs(seed, 60, strength=4, labels=(0, 2, 3)) for seed in (0, 1))
    assert score(fitted(name, tmp_path, train, "abcd", points=5), test) > 0.9


def test_the_hmm_tells_apart_classes_that_differ_only_in_the_order_of_their_samples():
    random = np.random.default_rng(0)
    slow, fast = np.repeat([-2.0, 2.0], 10), np.tile([-2.0, 2.0], 10)
    train, test = ([each[:, None] + random.normal(0, 0.3, (6, 20, 1)) for each in (slow, fast)] for _ in "ab")
    markov = Markov("states", train, seed=0)
    of_slow, of_fast = map(markov.features, test)
    assert of_slow[:, 2].max() < 0 < of_fast[:, 2].min()
    np.testing.assert_allclose(of_slow[:, 3:7].sum(axis=1), 1)

    # The forward algorithm, written out.
    model = markov.models[0]
    densities = norm.pdf(test[0][0], model.means_.ravel(), np.sqrt(model.covars_.ravel()))
    forward = model.startprob_ * densities[0]
    for density in densities[1:]:
        forward = forward @ model.transmat_ * density
    assert of_slow[0, 0] == pytest.approx(np.log(forward.sum()))


def test_what_cannot_be_learnt_from_is_named(tmp_path):
    with pytest.raises(ValueError, match="all of one class"):
        fitted("xdawn-lda", tmp_path, epochs(0, labels=(1,)))
    flat = epochs(0)
    flat.windows[:] = 0
    with pytest.raises(ValueError, match="Every training window is flat"):
        fitted("xdawn-lda", tmp_path, flat)
    with pytest.raises(NotImplementedError, match="no sample 2 to 3 s after"):
        fitted("xdawn-lda", tmp_path, flat, features="amplitude", from_s=2, to_s=3)
