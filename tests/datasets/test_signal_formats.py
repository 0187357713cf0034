import shutil
import tracemalloc

import mne
import numpy as np
import pytest
from scipy.io import savemat

from eegarena_datasets import DataError
from eegarena_datasets._channels import eeg_among, positions, standard_name
from eegarena_datasets._signals import SignalFile
from support.needs import need_data

# The rate, seconds and EEG channels of each.
FILES = {
    "duplicate_channel_labels.edf": (250, 10, 3),
    "test.bdf": (2048, 1, 64),
    "test.edf": (512, 6, 136),
    "test.vhdr": (1000, 7.9, 26),
    "test_bdf_stim_channel.bdf": (500, 10, 3),
    "test_edf_stim_channel.edf": (128, 9.59375, 19),
    "test_old_layout_latin1_software_filter.vhdr": (250, 1.004, 24),
    "test_stim_channel.edf": (200, 600, 1),
    "test_uneven_samp.edf": (100, 110, 2),
    "testv2.vhdr": (1000, 7.9, 28),
}


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.mark.parametrize("name", FILES)
def test_every_format_sample_opens_and_reads(name):
    file = SignalFile(need_data("formats") / name)
    assert (file.sfreq, file.seconds, len(file.eeg_names())) == FILES[name]
    assert np.ptp(file.read(0, file.samples)) > 0


def test_an_electrode_that_a_file_has_twice_is_refused():
    with pytest.raises(DataError, match="more than one stands for F1"):
        SignalFile(need_data("formats") / "duplicate_channel_labels.edf", ["F1"])


def test_markers_come_from_a_trigger_channel_as_mne_finds_them():
    file = SignalFile(need_data("formats") / "test_bdf_stim_channel.bdf")
    expected = mne.find_events(file.raw, shortest_event=1, mask=0xFFFF)
    assert [(round(500 * m.onset), int(m.text)) for m in file.markers()] == [(e[0], e[2]) for e in expected]


def test_markers_of_a_cropped_fif_count_from_its_first_sample(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 500)), mne.create_info(["Cz"], 100, "eeg"))
    raw.set_annotations(mne.Annotations([3], [0], ["go"])).crop(1).save(tmp_path / "cut.fif")
    assert SignalFile(tmp_path / "cut.fif").markers() == [(2, 0, "go")]


def test_a_header_without_its_samples_names_the_missing_file(tmp_path):
    for suffix in (".vhdr", ".vmrk"):
        shutil.copy(need_data("formats") / f"test{suffix}", tmp_path)
    with pytest.raises(DataError, match=r"missing: the \.eeg file"):
        SignalFile(tmp_path / "test.vhdr")


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".vhdr", ".set", ".gdf", ".fif", ".cnt"])
def test_a_file_of_other_bytes_is_called_damaged(tmp_path, suffix):
    (path := tmp_path / f"notes{suffix}").write_bytes(b"<html>Not found</html>")
    with pytest.raises(DataError, match="damaged"):
        SignalFile(path)


def eeglab_file(path, signal, **options):
    names = np.array([("C3",), ("Cz",), ("C4",)], dtype=[("labels", object)])
    header = {"nbchan": 3, "pnts": signal.shape[1], "trials": 1, "srate": 500.0, "chanlocs": names}
    savemat(path, {**header, "event": [], "data": signal}, **options)
    return path


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
def test_a_stretch_of_an_eeglab_file_is_what_mne_reads(tmp_path, dtype, compressed):
    signal = np.random.default_rng(0).normal(0, 50, (3, 100_001)).astype(dtype)
    path = eeglab_file(tmp_path / "run.set", signal, do_compression=compressed)
    expected = mne.io.read_raw_eeglab(path).get_data(["C4", "C3"], 7)
    np.testing.assert_array_equal(SignalFile(path, ["C4", "C3"]).read(7, 100_001), expected)


def test_an_eeglab_file_is_never_whole_in_memory_and_a_cut_one_is_refused(tmp_path):
    path = eeglab_file(tmp_path / "run.set", np.ones((3, 1_000_000), "f4"))
    file, size = SignalFile(path), path.stat().st_size
    tracemalloc.start()
    try:
        file.read(0, 1000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size / 10
    path.write_bytes(path.read_bytes()[: size // 2])
    with pytest.raises(DataError, match="truncated"):
        file.read(999_000, 1_000_000)
    with pytest.raises(DataError, match="truncated"):
        SignalFile(path).read(0, 1000)


def test_names_take_their_standard_spelling():
    names = ["Fc5.", "EEG FP1-REF", "EEG T3-T5", "POZ", "CB1", "Left mastoid"]
    assert list(map(standard_name, names)) == ["FC5", "Fp1", "T7-P7", "POz", "CB1", "Left mastoid"]
    assert eeg_among(["EEG A2-A1", "EMG chin", "HEO", "M1", "EEG F4-M1", "Status"]) == ["EEG F4-M1"]


def test_a_pair_lies_between_its_electrodes_and_an_unknown_name_nowhere():
    fp1, f7, pair, referenced, unknown = positions(["Fp1", "F7", "Fp1-F7", "F7-M2", "X9"])
    np.testing.assert_allclose([pair, referenced], [(fp1 + f7) / 2, f7])
    assert np.isnan(unknown).all()
    assert np.isnan(positions(["A1", "A2", "A3", "C3"])).all()
