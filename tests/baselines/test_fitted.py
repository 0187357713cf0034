"""Every baseline that is fitted on the platform, on tasks that it has never heard of."""

import dataclasses
import importlib
import zipfile

import numpy as np
import pytest
import torch
from scipy.linalg import expm, fractional_matrix_power, logm
from sklearn.covariance import oas
from sklearn.linear_model import LogisticRegression

from eegarena import LabelledWindows, Protocol, Task, WindowBatch, evaluate
from eegarena._runner import encoders
from eegarena_baselines import conv_encoder, tangent_space
from eegarena_baselines.catalogue import BASELINES, pack
from support.commands import eegarena
from support.releases import LAYOUT, benchmark_release
from support.sandboxes import ONE_CORE

FITTED = [name for name, baseline in BASELINES.items() if baseline.kinds and name != "constant"]
QUICK = Protocol(epochs=6, batch_size=16, learning_rate=0.003, seeds=2)
# What a baseline needs, beyond its small size, to learn from so few windows in so few steps.
OPTIONS = {"xdawn-hmm-ensemble": {"hmm_windows": 4}}
PROTOCOLS = {}
PROTOCOLS |= {name: {"head": "own", "epochs": 12, "learning_rate": 0.01} for name in ("eegnet", "deep4-net")}
PROTOCOLS |= {name: {"head": "average", "learning_rate": 0.001} for name in ("labram", "eegpt", "reve")}
PROTOCOLS["mst"] = {"learning_rate": 0.001, "epochs": 10}


def task_for(name, folder, classes=("a", "b"), **options):
    small = {"size": "small"} if "size" in BASELINES[name].options else {}
    pack(name, folder / "entry.zip", options=small | OPTIONS.get(name, {}) | options)
    with zipfile.ZipFile(folder / "entry.zip") as archive:
        archive.extractall(folder)
    outputs = {"probabilities": (len(classes),)} if classes else {"value": ()}
    about = {"outputs": outputs, "classes": list(classes), "device": "cpu", "folder": folder, "n_times": 100}
    return Task(name="own", sfreq=100.0, ch_names=LAYOUT.ch_names, ch_positions=LAYOUT.ch_positions, **about)


def labelled(seed, count=96):
    """Class 1 has a 10 Hz rhythm on the first channel."""
    labels = np.arange(count) % 2
    windows = np.random.default_rng(seed).standard_normal((count, 4, 100), dtype=np.float32)
    windows[:, 0] += 3 * labels[:, None] * np.sin(2 * np.pi * np.arange(100) / 10)
    return LabelledWindows(windows, labels, np.zeros(count, int))


def answers(name, task, train, test):
    module = importlib.import_module(f"eegarena_baselines.{BASELINES[name].modules[0]}")
    (output,) = task.outputs
    if BASELINES[name].is_encoder:
        protocol = QUICK.replace(seeds=1, **PROTOCOLS.get(name, {})).to_json()
        encoders.fit(module, task, protocol, train, train, task.folder)
        encoders.predict(module, task, protocol, [test], task.folder, task.folder)
        return np.load(task.folder / f"{output}.npy")[0]
    model = module.Model(task)
    model.fit(train, labelled(0, count=0))
    return model.predict(test)[output]


@pytest.mark.parametrize("name", FITTED)
def test_it_learns_classes_despite_a_flat_channel_a_flat_window_and_an_absent_class(name, tmp_path):
    train, test = labelled(0), labelled(1)
    for part in (train, test):
        part.windows[:, 3] = part.windows[0] = 0
    found = answers(name, task_for(name, tmp_path, ("a", "b", "c")), train, WindowBatch(test.windows))
    np.testing.assert_allclose(found.sum(axis=1), 1)
    assert (found.argmax(axis=1) == test.labels).mean() > 0.9


@pytest.mark.parametrize("name", FITTED)
def test_it_learns_a_number_or_declines(name, tmp_path):
    train, test = (
        dataclasses.replace(part, labels=40.0 + 10 * part.labels) for part in map(labelled, (0, 1))
    )
    task = task_for(name, tmp_path, ())
    if "regression" in BASELINES[name].kinds:
        assert np.abs(answers(name, task, train, WindowBatch(test.windows)) - test.labels).mean() < 2
    else:
        with pytest.raises(NotImplementedError):
            answers(name, task, train, test)


def test_the_constant_predicts_the_training_mean_of_a_number(tmp_path):
    found = answers(
        "constant", task_for("constant", tmp_path, ()), labelled(0), WindowBatch(np.zeros((3, 4, 9)))
    )
    assert found.tolist() == [0.5] * 3


def test_tangent_space_equals_a_scipy_and_scikit_learn_script(tmp_path):
    def logs(windows, mean):
        whitener = fractional_matrix_power(mean, -0.5)
        return np.array([logm(whitener @ oas(w.T.astype(float))[0] @ whitener) for w in windows])

    train, test, mean = labelled(0, 16), labelled(1, 8), np.eye(4)
    for _ in range(5):
        root = fractional_matrix_power(mean, 0.5)
        mean = root @ expm(logs(train.windows, mean).mean(axis=0)) @ root
    # A whole symmetric matrix has the inner product of its weighted triangle.
    model = LogisticRegression(C=0.3).fit(logs(train.windows, mean).reshape(16, -1), train.labels)
    ours = answers("tangent-space", task_for("tangent-space", tmp_path, c=0.3), train, test)
    np.testing.assert_allclose(ours, model.predict_proba(logs(test.windows, mean).reshape(8, -1)), atol=1e-3)


@pytest.mark.parametrize(("band", "heard"), [((8, 12), True), ((12, 0), False), ((0, 8), False)])
def test_tangent_space_hears_only_its_band(band, heard, tmp_path):
    model = tangent_space.Model(task_for("tangent-space", tmp_path, low_hz=band[0], high_hz=band[1]))
    power = model.covariances(labelled(0).windows)[:, 0, 0]
    assert (power[1::2].mean() > 2 * power[::2].mean()) == heard


def test_an_encoder_starts_from_the_checkpoint_that_it_was_packed_with(tmp_path):
    weights = conv_encoder.Encoder(task_for("conv-encoder", tmp_path / "first")).state_dict()
    torch.save(weights, tmp_path / "w.pt")
    loaded = conv_encoder.Encoder(task_for("conv-encoder", tmp_path / "second", checkpoint=tmp_path / "w.pt"))
    assert all(value.equal(weights[name]) for name, value in loaded.state_dict().items())


def test_the_encoder_from_init_is_trained_and_scored_in_a_sandbox(tmp_path):
    eegarena("init", tmp_path / "entry", "--encoder")
    release = benchmark_release(tmp_path / "r", ["own"], windows=24, context=1, protocol=QUICK)
    result = evaluate(tmp_path / "entry", release, limits=ONE_CORE)
    assert result.status == "scored", result.error
    assert result.predictions["own"]["probabilities"].shape == (2, 48, 2)
    assert result.tasks["own"].score > 0.9
