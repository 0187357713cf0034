from collections import Counter

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from eegarena_datasets import DataError, inspect, prepare
from eegarena_datasets._channels import channel_key, find_channels
from eegarena_datasets._splits import SubjectSplit
from support.needs import need_data


def download(folder, subjects):
    folder.mkdir()
    for path in sorted(need_data("eegmat").glob("*.edf"))[: 2 * subjects]:
        (folder / path.name).symlink_to(path)
    return folder


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eegmat")
    return prepare(download(folder / "edf", 5), folder / "release", tasks=["eegmat"])


def windows_by_mne(path, names):
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_edf(path, preload=True, infer_types=True)
        raw.rename_channels({"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}).pick(names)
        raw.crop(0, 60, include_tmax=False).notch_filter([50, 100]).filter(0.5, 99.5).resample(200)
        raw.apply_function(lambda row: np.clip((row - row.mean()) / row.std(), -15, 15))
        return mne.make_fixed_length_epochs(raw, 4).get_data()


def test_real_windows_equal_those_of_mne_and_each_appears_once(release):
    task = release.tasks["eegmat"]
    truth = task.truth()
    windows = np.concatenate([batch.windows for batch in task.items()])
    (subject,) = set(truth["subject"])
    assert (windows.shape, task.layout.sfreq) == ((30, 19, 800), 200)
    assert task.spec.classes == ("rest", "arithmetic")
    for label in (0, 1):
        expected = windows_by_mne(need_data("eegmat") / f"{subject}_{label + 1}.edf", task.layout.ch_names)
        found = windows[truth["label"] == label]
        nearest = [np.abs(found - window).max(axis=(1, 2)).argmin() for window in expected]
        assert sorted(nearest) == list(range(15))
        np.testing.assert_allclose(found[nearest], expected, atol=1e-5)


def test_positions_lie_where_the_names_say(release):
    layout = release.tasks["eegmat"].layout
    right, front, up = (np.array(layout.ch_names)[np.argsort(axis)] for axis in layout.ch_positions.T)
    assert (right[0], right[-1], up[-1]) == ("T7", "T8", "Cz")
    assert (set(front[:2]), set(front[-2:])) == ({"O1", "O2"}, {"Fp1", "Fp2"})


def test_the_split_is_by_subject_and_does_not_follow_the_shuffle(release, tmp_path):
    task = release.tasks["eegmat"]
    train, valid = task.training(task.folds[0])
    assert (len(train.labels), len(valid.labels), task.rows) == (90, 30, 30)
    assert not set(train.subjects) & set(valid.subjects)
    again = prepare(download(tmp_path / "edf", 5), tmp_path / "release", tasks=["eegmat"], seed=7)
    assert set(again.tasks["eegmat"].truth()["subject"]) == set(task.truth()["subject"])
    assert again.hash != release.hash
    assert "Partial download: 5 of" in release.notes[0]


def test_a_cut_or_missing_file_is_reported_by_inspect_and_left_out_by_prepare(tmp_path):
    root = download(tmp_path / "edf", 4)
    start = (root / "Subject00_1.edf").read_bytes()[:2_000_000]
    (root / "Subject00_1.edf").unlink()
    (root / "SUBJECT00_1.EDF").write_bytes(start)
    (root / "Subject00_2.edf").unlink()
    report = inspect(root, dataset="eegmat")
    assert (report["subjects"], report["windows_rest"], report["windows_arithmetic"]) == (4, 45, 45)
    release = prepare(root, tmp_path / "release", tasks=["eegmat"])
    reasons = {entry.recording: entry.reason for entry in release.left_out}
    assert reasons == {problem["recording"]: problem["reason"] for problem in report["problems"]}
    assert reasons["SUBJECT00_1.EDF"] == "truncated: the file holds 94 s of the 182 s in its header"
    assert reasons["Subject00_2.edf"].startswith("missing")
    assert release.subjects == ("Subject01", "Subject02", "Subject03")


def test_two_subjects_are_too_few(tmp_path):
    with pytest.raises(DataError, match="needs 3 subjects"):
        prepare(download(tmp_path / "edf", 2), tmp_path / "release", tasks=["eegmat"])


@given(st.lists(st.text("abcdef", min_size=1), min_size=3, max_size=40, unique=True))
def test_a_split_fills_every_part_whatever_the_order(subjects):
    parts = SubjectSplit().assign(subjects)
    assert parts.keys() == set(subjects)
    assert set(parts.values()) == {"train", "valid", "test"}
    assert parts == SubjectSplit().assign(subjects[::-1])


def test_the_split_of_the_whole_data_set_never_changes():
    parts = SubjectSplit().assign([f"Subject{number:02d}" for number in range(36)])
    assert Counter(parts.values()) == {"train": 22, "valid": 7, "test": 7}
    assert sorted(int(name[-2:]) for name in parts if parts[name] == "test") == [1, 9, 10, 16, 17, 18, 31]


@pytest.mark.parametrize("name", ["T7", "EEG T3", "EEG T3-REF", "t7..", "T3-A1", " eeg t7-le ", "T7_M2"])
def test_a_channel_is_found_however_it_is_spelled(name):
    assert find_channels(["ECG", name], ["T7"]) == [1]


def test_a_bipolar_or_repeated_channel_does_not_pass_for_an_electrode():
    assert channel_key("EEG Fp1-F7") != channel_key("Fp1")
    with pytest.raises(DataError, match="more than one stands for T7"):
        find_channels(["T3", "T7"], ["T7"])


def test_tangent_space_reaches_the_reference_figure_and_shuffled_labels_give_chance(tmp_path):
    settings = {
        "split": "loso",
        "recipe.band_hz": "0.5,45",
        "recipe.notch_hz": "none",
        "recipe.z_score": "no",
    }
    root = download(tmp_path / "edf", 18)
    task = prepare(root, tmp_path / "release", tasks=["eegmat"], settings=settings, seed=0).tasks["eegmat"]
    truth, windows = task.truth(), task.windows()
    assert 3 < windows.std() < 30  # microvolts
    # The mean takes no label, and hardly moves when one subject is left out.
    features = TangentSpace().fit_transform(Covariances("oas").transform(windows.astype(float)))

    def score(labels):
        model = LogisticRegression(max_iter=1000)
        found = cross_val_predict(model, features, labels, groups=truth["fold"], cv=LeaveOneGroupOut())
        return balanced_accuracy_score(labels, found)

    assert len(set(zip(truth["fold"], truth["subject"], strict=True))) == len(task.folds) == 18
    assert score(truth["label"]) == pytest.approx(0.63, abs=0.05)
    assert score(np.random.default_rng(0).permutation(truth["label"])) == pytest.approx(0.5, abs=0.05)
