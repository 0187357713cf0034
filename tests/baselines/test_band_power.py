import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from eegarena import BehaviourItem, FactorsItem, Recording
from eegarena._pipeline import evaluate
from eegarena_baselines.band_power import features
from eegarena_baselines.catalogue import train
from eegarena_datasets import prepare, simulate
from eegarena_worker.sandboxes import open_sandbox

# Well above the spread of a model that has learnt nothing, on this many subjects.
MARGIN = 0.08
TASK = SimpleNamespace(sfreq=100.0, ch_positions=np.random.default_rng(0).uniform(-0.09, 0.09, (40, 3)))


def simulated_release(folder, **options):
    made = simulate("hbn", folder / "bids", minutes=1, **options)
    release = prepare(made.path, folder / "release", tasks=["hbn-behaviour", "hbn-factors"], seed=0)
    shutil.rmtree(made.path)
    return release


@pytest.mark.parametrize("effect", [2, 0])
def test_band_power_beats_the_constant_on_new_subjects_only_if_there_is_a_relation(effect, tmp_path):
    training = simulated_release(tmp_path / "training", subjects=24, seed=0, effect=effect)
    held_out = simulated_release(tmp_path / "held-out", subjects=16, seed=1, effect=effect)
    scores = {}
    for name in ("constant", "band-power"):
        train(name, training, tmp_path / f"{name}.zip")
        scores[name] = evaluate(tmp_path / f"{name}.zip", held_out, open_sandbox("auto")).tasks
    gains = [scores["band-power"][task].score - scores["constant"][task].score for task in held_out.tasks]
    assert [gain > MARGIN for gain in gains] == [effect > 0] * 2, gains


def test_a_flat_channel_counts_as_absent():
    trials = np.random.default_rng(1).normal(0, 1e-5, (5, 40, 200)).astype(np.float32)
    trials[:, -1] = 0
    fewer = SimpleNamespace(sfreq=100.0, ch_positions=TASK.ch_positions[:-1])
    with_flat = features(BehaviourItem(trials, (), {}), TASK)
    assert np.isfinite(with_flat).any()
    np.testing.assert_allclose(with_flat, features(BehaviourItem(trials[:, :-1], (), {}), fewer), atol=1e-4)


@pytest.mark.parametrize("times", [150, 1000])
def test_a_subject_with_only_short_or_flat_recordings_has_missing_features(times):
    item = FactorsItem((Recording("RestingState", np.zeros((40, times), np.float32), None),), {})
    np.testing.assert_array_equal(features(item, TASK), np.full((1, 45), np.nan))
