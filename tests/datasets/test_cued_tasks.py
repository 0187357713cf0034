from collections import Counter

import mne
import numpy as np
import pytest

from eegarena import ArenaError
from eegarena_datasets import DataError, inspect, prepare, simulate
from support.commands import eegarena_json
from support.needs import need_data


def linked(folder, paths):
    folder.mkdir()
    for path in paths:
        (folder / path.name).symlink_to(path)
    return folder


def assert_same_windows(found, expected, tolerance):
    nearest = [np.abs(found - window).max(axis=(1, 2)).argmin() for window in expected]
    assert sorted(nearest) == list(range(len(found)))
    np.testing.assert_allclose(found[nearest], expected, atol=tolerance)


def test_real_physionet_trials_equal_those_of_mne(tmp_path):
    root = linked(tmp_path / "edf", sorted(need_data("eegmmidb").glob("S00[123]/*R04.edf")))
    release = prepare(root, tmp_path / "release", tasks=["physionet-lr"], protocol="eeg-bench")
    task = release.tasks["physionet-lr"]
    (subject,) = set(task.truth()["subject"])
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_edf(root / f"{subject}R04.edf", preload=True)
        mne.datasets.eegbci.standardize(raw)
        raw.notch_filter(60).filter(0.5, None).resample(200)
        for label, cue in enumerate(("T1", "T2")):
            events, _ = mne.events_from_annotations(raw, {cue: 1})
            expected = mne.Epochs(raw, events, tmin=0, tmax=2.995, baseline=None).get_data(units="uV") / 100
            assert_same_windows(task.windows()[task.truth()["label"] == label], expected, 1e-5)
    assert task.layout.ch_names == raw.ch_names
    assert np.isfinite(task.layout.ch_positions).all()
    assert len(release.left_out) == 6
    assert any("published split" in note for note in release.notes)


def test_the_runs_of_fists_and_feet_count_only_in_the_task_of_four_classes():
    four, two = (
        inspect(need_data("eegmmidb") / "S001", dataset=name) for name in ("physionet", "physionet-lr")
    )
    assert four["windows_left"] + four["windows_right"] == two["windows"] == 45
    assert four["windows_fists"] + four["windows_feet"] == 45


def test_real_muse_epochs_equal_those_of_mne_and_are_tested_a_run_at_a_time(tmp_path):
    paths = sorted(need_data("muse-p300").rglob("*.csv"))[:3]
    task = prepare(linked(tmp_path / "csv", paths), tmp_path / "release", tasks=["oddball"]).tasks["oddball"]
    table = np.loadtxt(paths[0], delimiter=",", skiprows=1)
    onsets = np.flatnonzero(table[:, 6] == 2)
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(table[:, 1:5].T * 1e-6, mne.create_info(4, 256, "eeg"))
        raw.filter(1, 30).set_eeg_reference().resample(128)
        events = np.column_stack([np.rint(onsets / 2), 0 * onsets, 0 * onsets + 2]).astype(int)
        limits = {"tmin": -13 / 128, "tmax": 101 / 128, "baseline": (None, -1 / 128), "reject": {"eeg": 1e-4}}
        expected = mne.Epochs(raw, events, **limits).get_data(units="uV")
    truth = task.truth()
    assert (len(task.folds), task.layout.ch_names) == (3, ["TP9", "AF7", "AF8", "TP10"])
    assert_same_windows(task.windows()[(truth["label"] == 1) & (truth["fold"] == 0)], expected, 1e-3)


@pytest.mark.parametrize("form", ["edf", "vhdr", "csv"])
def test_a_simulated_oddball_shows_its_p300_in_every_layout(tmp_path, form):
    simulate("oddball", tmp_path / "raw", subjects=1, minutes=2, format=form, effect=3)
    settings = {"recipe.average_reference": "off", "recipe.reject_uv": "none"}
    release = prepare(tmp_path / "raw", tmp_path / "release", tasks=["oddball"], settings=settings)
    task = release.tasks["oddball"]
    frequent, target = (task.windows()[task.truth()["label"] == label] for label in (0, 1))
    assert (release.simulated, release.subjects, release.left_out) == (True, ("sub-01",), ())
    assert len(frequent) / len(target) == pytest.approx(4, abs=0.4)
    if form != "csv":  # A headband has no electrode near the P300.
        difference = (target.mean(0) - frequent.mean(0))[task.layout.ch_names.index("Pz")]
        assert difference.argmax() / 128 - 0.1 == pytest.approx(0.36, abs=0.05)


def test_oddball_events_may_be_inherited_and_a_folder_named_after_the_wave_is_no_subject(tmp_path):
    simulate("oddball", tmp_path / "P3", subjects=2, minutes=1)
    first, *others = sorted(tmp_path.rglob("*_events.tsv"))
    targets = first.read_text().count("\ttarget")
    first.rename(tmp_path / "P3" / "events.tsv")
    for path in others:
        path.unlink()
    report = inspect(tmp_path, dataset="oddball")
    assert (report["subjects"], report["windows_target"]) == (2, targets * report["recordings"])
    assert targets


def test_an_oddball_recording_in_several_fif_files_counts_once(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 600_000)), mne.create_info(["Pz"], 1000, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([1, 2, 590], 0, ["standard", "target", "target"]))
    assert len(raw.save(tmp_path / "sub-01_raw.fif", split_size="2MB", verbose="error")) > 1
    report = inspect(tmp_path, dataset="oddball")
    assert (report["recordings"], report["windows_target"]) == (1, 2)


def test_unknown_markers_are_listed_and_a_table_gives_them_classes(tmp_path):
    root = linked(tmp_path / "raw", [need_data("formats") / f"test.{end}" for end in ("vhdr", "vmrk", "eeg")])
    (problem,) = inspect(root, dataset="oddball")["problems"]
    assert "Stimulus/S253" in problem["reason"]
    assert "--labels" in problem["reason"]
    (labels := tmp_path / "markers.csv").write_text("Marker;Class\nS255;Non-target\n253;TARGET\n")
    report = inspect(root, dataset="oddball", labels=labels)
    texts = Counter(mne.read_annotations(root / "test.vmrk").description)
    assert (report["windows_frequent"], report["windows_target"]) == (
        texts["Stimulus/S255"],
        texts["Stimulus/S253"],
    )
    labels.write_text("marker,class\n1,frequent\n2,sometimes\n")
    with pytest.raises(ArenaError, match=r"line 3: class 'sometimes' must be frequent or target"):
        inspect(root, dataset="oddball", labels=labels)


@pytest.mark.parametrize(("dataset", "task"), [("eegmat", "eegmat"), ("physionet", "physionet-mi")])
def test_a_simulated_layout_is_read_whole(tmp_path, dataset, task):
    simulate(dataset, tmp_path, subjects=1, minutes=1)
    report = inspect(tmp_path, dataset=task)
    counts = [count for key, count in report.items() if key.startswith("windows_")]
    assert (report["simulated"], report["problems"]) == (True, [])
    assert counts == {"eegmat": [11, 3], "physionet": [3, 3, 3, 3]}[dataset]


def test_the_command_takes_settings_and_reports_the_protocol(tmp_path):
    simulate("eegmat", tmp_path / "raw", subjects=3, minutes=1)
    options = ["--protocol", "eeg-fm-bench", "--set", "split=loso", "--set", "recipe.channels=C3,C4"]
    report = eegarena_json(
        "data", "prepare", tmp_path / "raw", "--task", "eegmat", "--out", tmp_path / "out", *options
    )
    task = report["tasks"]["eegmat"]
    assert (task["folds"], task["protocol"]["name"]) == (3, "eeg-fm-bench (split=leave-one-subject-out)")


def test_an_option_that_a_data_set_would_ignore_is_refused(tmp_path):
    with pytest.raises(DataError, match="eegmat takes no --labels"):
        inspect(tmp_path, dataset="eegmat", labels=tmp_path)
    with pytest.raises(DataError, match="hbn have one protocol"):
        prepare(tmp_path, tmp_path / "out", tasks=["hbn-factors"], protocol="eeg-bench")
