import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, read_raw_bids

from eegarena_datasets import prepare
from support.hbn_files import CHANNELS, CONTRAST, EVENTS, RATE, TARGETS, TASKS, noise, write_run, write_study


def prepared(folder, kind, signal, **options):
    """Return the release, and sub-S0's epochs in the order of TARGETS and its whole signal."""
    root = write_study(folder / "bids", kind)
    write_run(root, "sub-S0", CONTRAST, kind, signal, EVENTS, **options)
    release = prepare(root, folder / "release", tasks=TASKS, min_minutes=0)
    (trials, truth), (whole, _) = (
        next(pair for pair in release.tasks[task].labelled() if pair[1]["subject"][0] == "sub-S0")
        for task in TASKS
    )
    return release, trials.trials[np.argsort(truth["response_time"])], whole.recordings[0].signal


def read_with_mne_bids(folder):
    path = BIDSPath("S0", task="contrastChangeDetection", run=1, datatype="eeg", root=folder / "bids")
    return read_raw_bids(path, verbose="error").load_data(verbose="error")


@pytest.mark.parametrize("kind", ["set", "fdt", "bdf"])
def test_changing_the_signal_after_a_target_leaves_its_epoch_unchanged(tmp_path, kind):
    signal = noise(kind)
    changed = signal.copy()
    changed[:, int(np.ceil(TARGETS[1] * RATE[kind] - 1e-6)) :] += 1e-3
    _, before, _ = prepared(tmp_path / "a", kind, signal)
    _, after, _ = prepared(tmp_path / "b", kind, changed)
    np.testing.assert_array_equal(after[:2], before[:2])
    assert np.abs(after[2] - before[2]).max() > 1e-6


@pytest.mark.parametrize("kind", ["set", "fdt"])
def test_a_500_hz_recording_equals_mnes_forward_filter_decimated_at_each_target(tmp_path, kind):
    signal = noise(kind)
    signal[:, 0] = 0  # So that a filter at rest is also in its steady state.
    release, epochs, whole = prepared(tmp_path, kind, signal)
    raw = read_with_mne_bids(tmp_path)
    options = {"method": "iir", "phase": "forward", "verbose": "error"}
    raw.filter(0.5, None, iir_params={"ftype": "butter", "order": 2, "output": "sos"}, **options)
    low_pass = {"ftype": "ellip", "order": 8, "rp": 0.1, "rs": 60, "output": "sos"}
    raw.filter(None, 50, iir_params=low_pass, **options)
    targets, _ = mne.events_from_annotations(raw, regexp=".*_target", verbose="error")
    expected = mne.Epochs(raw, targets, tmin=-2, tmax=-0.01, baseline=None, decim=5, verbose="error")
    assert (epochs.dtype, epochs.shape) == (np.float32, (3, 129, 200))
    np.testing.assert_allclose(epochs, expected.get_data(verbose="error"), atol=1e-10, rtol=0)
    np.testing.assert_allclose(whole, raw.get_data()[:, ::5], atol=1e-10, rtol=0)
    assert not any("filtered already" in note for note in release.notes)


def test_a_100_hz_recording_is_taken_as_it_is_and_the_release_says_so(tmp_path):
    release, epochs, whole = prepared(tmp_path, "bdf", noise("bdf"))
    expected = read_with_mne_bids(tmp_path).get_data().astype(np.float32)
    np.testing.assert_array_equal(whole, expected)
    np.testing.assert_allclose(whole, noise("bdf"), atol=1e-9)
    np.testing.assert_array_equal(epochs, [expected[:, end - 200 : end] for end in (300, 650, 1000)])
    assert any("filtered already (2 of 2" in note for note in release.notes)


def test_the_band_passes_while_mains_and_the_amplifiers_offset_do_not(tmp_path):
    signal = noise("set")
    times = np.arange(signal.shape[1]) / 500
    signal[:6] = [1e-4 * np.sin(2 * np.pi * hertz * times) for hertz in (2, 10, 45, 60, 120, 0)]
    signal[5] += 0.05
    _, _, whole = prepared(tmp_path, "set", signal)
    gains = whole[:5, 600:].std(axis=1) * np.sqrt(2) / 1e-4
    np.testing.assert_allclose(gains[:3], 1, atol=0.02)
    assert gains[3:].max() < 1.1e-3
    assert np.abs(whole[5]).max() < 1e-9


def test_channels_are_found_by_name_and_placed_as_in_mnes_montage(tmp_path):
    signal = noise("bdf")
    release, _, whole = prepared(tmp_path, "bdf", signal[::-1], channels=CHANNELS[::-1])
    np.testing.assert_allclose(whole, signal, atol=1e-9)
    layout = release.tasks["hbn-factors"].layout
    assert (layout.sfreq, layout.ch_names) == (100, CHANNELS)
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage("GSN-HydroCel-129"))
    expected = montage.get_positions()["ch_pos"]
    np.testing.assert_allclose(layout.ch_positions, [expected[name] for name in CHANNELS], atol=1e-9)
