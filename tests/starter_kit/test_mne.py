import numpy as np
import pytest

import eegarena
from support.releases import hbn_release, window_release


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("mne") / "release").tasks["hbn-behaviour"]


def test_a_raw_has_the_signal_the_montage_and_the_events(task):
    (recording,) = next(task.items()).surround_suppression
    raw = eegarena.to_raw(recording, task)
    np.testing.assert_array_equal(raw.get_data(), recording.signal)
    np.testing.assert_allclose([channel["loc"][:3] for channel in raw.info["chs"]], task.layout.ch_positions)
    marks = [(mark["onset"], mark["duration"], mark["description"]) for mark in raw.annotations]
    assert marks == [(0.5, 0, "fixpoint_ON"), (1.0, pytest.approx(2.0), "stim_ON")]


def test_trials_end_at_their_target_and_can_be_chosen_by_their_truth(task):
    item, truth = next(task.labelled())
    epochs = eegarena.to_epochs(item.trials, task, metadata=truth)
    assert (epochs.tmin, epochs.tmax) == (-2.0, -0.01)
    np.testing.assert_array_equal(epochs["success == 1"].get_data(), item.trials[truth["success"] == 1])


def test_windows_are_named_by_their_class(tmp_path):
    task = window_release(tmp_path / "release").tasks["eegmat"]
    train = task.split(task.folds[0].train)
    epochs = eegarena.to_epochs(train.windows, task, labels=train.labels)
    np.testing.assert_array_equal(epochs["arithmetic"].get_data(), train.windows[train.labels == 1])
    with pytest.raises(eegarena.ArenaError, match="indices into the classes"):
        eegarena.to_epochs(train.windows, task, labels=train.labels + 1)
    with pytest.raises(eegarena.ArenaError, match=r"must be \(windows, channels, times\)"):
        eegarena.to_epochs(train.windows[0], task)
