"""Task files and the clinical data sets, from signal files to releases."""

import shutil

import mne
import numpy as np
import pytest
from scipy.signal import welch

from eegarena._release import Release
from eegarena_datasets import DataError, inspect, prepare, simulate
from eegarena_datasets._catalogue import dataset_named
from eegarena_datasets._simulate._plan import Sampling
from eegarena_datasets._simulate._signal_files import FILE_FORMATS
from eegarena_datasets._tasks import Files
from support.commands import eegarena_json
from support.needs import ROOT, need_data

NAMES = ["C3", "Cz", "C4"]
VHDR = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile={}
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=3
SamplingInterval=10000
[Binary Infos]
BinaryFormat=IEEE_FLOAT_32
[Channel Infos]
Ch1=C3,,1,uV
Ch2=Cz,,1,uV
Ch3=C4,,1,uV
"""
EVERY_SUBJECT = {"split": "leave-one-subject-out"}


def write_sine(path, microvolts):
    signal = np.outer(microvolts * np.sin(2 * np.pi * np.arange(1200) / 10), [1, 1, 1]).astype(np.float32)
    if path.suffix == ".fif":
        info = mne.create_info(NAMES, 100, "eeg")
        mne.io.RawArray(signal.T * 1e-6, info, verbose="error").save(path, verbose="error")
    elif path.suffix == ".vhdr":
        path.write_text(VHDR.format(path.with_suffix(".eeg").name))
        signal.tofile(path.with_suffix(".eeg"))
    else:
        with path.open("wb") as file:
            FILE_FORMATS[path.suffix[1:]].write(file, Sampling(NAMES, 100, len(signal)), [signal])


def rows(release):
    [task] = release.tasks.values()
    return np.concatenate([batch.windows for batch in task.items()]), task.truth()


def test_a_number_follows_its_recording_through_every_format(tmp_path):
    amplitudes = dict(zip(("edf", "bdf", "vhdr", "set", "gdf", "fif"), range(10, 70, 10), strict=True))
    for suffix, microvolts in amplitudes.items():
        write_sine(tmp_path / f"in-{suffix}.{suffix}", microvolts)
    lines = [f"in-{suffix};{microvolts},0\r\n" for suffix, microvolts in amplitudes.items()]
    (tmp_path / "labels.csv").write_text("".join(["Subject;Peak\r\n", *lines]), encoding="utf-16")
    (tmp_path / "task.yaml").write_text(
        "name: peak\nunit: uV\nwindow_s: 4\nlabels: {per: subject, label: peak}\n"
        "recipe: {z_score: no, band_hz: none, sfreq: 100}\nsplit: {kind: k-fold, folds: 3}"
    )
    release = prepare(tmp_path, tmp_path / "out", task_file=tmp_path / "task.yaml")
    windows, truth = rows(release)
    assert (windows.shape, release.left_out) == ((18, 3, 400), ())
    np.testing.assert_allclose(windows.std(axis=(1, 2)) * np.sqrt(2), truth["value"], rtol=0.01)
    assert not release.tasks["peak"].public_labels


def test_a_named_split_holds_for_the_others_when_a_subject_cannot_be_read(tmp_path):
    for number, name in enumerate("abcdef"):
        write_sine(tmp_path / f"{name}_{number}.edf", 10)
    (task_file := tmp_path / "task.yaml").write_text(
        "name: peak\nunit: uV\nwindow_s: 4\nrecordings: '{subject}_{label}.edf'\nlabels: {per: subject}\n"
        "split: {subjects: {train: [a, b], valid: c, test: [d, e, f]}}"
    )
    (tmp_path / "e_4.edf").write_text("damaged")
    release = prepare(tmp_path, tmp_path / "out", task_file=task_file)
    [fold] = release.tasks["peak"].protocol["held_out"]["folds"]
    assert fold == {"train": ["a", "b"], "valid": ["c"], "test": ["d", "f"]}
    assert any("No recording of 'e' can be used" in note for note in release.notes)
    (tmp_path / "c_2.edf").write_text("damaged")
    with pytest.raises(DataError, match=r"(?s)split\.subjects\.valid .* left out c_2\.edf: damaged"):
        prepare(tmp_path, tmp_path / "again", task_file=task_file)


def test_a_task_file_gives_the_windows_of_the_built_in_reader_on_real_recordings(tmp_path):
    root = tmp_path / "edf"
    root.mkdir()
    for path in sorted(need_data("eegmat").glob("*.edf"))[:6]:
        (root / path.name).symlink_to(path)
    (tmp_path / "task.yaml").write_text(
        "name: sums\nclasses: {rest: 1, arithmetic: 2}\nwindow_s: 4\nfirst_s: 60\n"
        "recordings: '{subject}_{label}.edf'\nlabels: {per: recording}"
    )
    own, own_truth = rows(prepare(root, tmp_path / "own", task_file=tmp_path / "task.yaml"))
    built_in, truth = rows(prepare(root, tmp_path / "built-in", tasks=["eegmat"]))
    ours, theirs = np.argsort(own[:, 0, 0]), np.argsort(built_in[:, 0, 0])
    np.testing.assert_array_equal(own[ours], built_in[theirs])
    np.testing.assert_array_equal(own_truth["label"][ours], truth["label"][theirs])


def test_markers_of_real_files_give_the_events_that_mne_finds(tmp_path):
    (tmp_path / "task.yaml").write_text(
        "name: hands\nclasses: {left: T1, right: T2}\nwindow_s: 2\n"
        "recordings: '{subject}/*R04.edf'\nlabels: {per: event}"
    )
    report = inspect(need_data("eegmmidb"), task_file=tmp_path / "task.yaml")
    paths = need_data("eegmmidb").glob("*/*R04.edf")
    texts = [text for path in paths for text in mne.read_annotations(path).description]
    assert (report["windows_left"], report["windows_right"]) == (texts.count("T1"), texts.count("T2"))


@pytest.mark.parametrize(("name", "counts"), [("adftd", [36, 23, 29]), ("adftd-ad-ftd", [36, 23])])
def test_the_real_side_files_of_adftd_give_the_published_groups_once(tmp_path, name, counts):
    root = shutil.copytree(need_data("adftd"), tmp_path / "adftd")
    for side in root.glob("sub-*/eeg/*_eeg.json"):
        side.with_suffix(".set").touch()
    shutil.copytree(root / "sub-001", root / "derivatives" / "sub-001")
    [task] = dataset_named(name).definitions
    found = task.find(Files(root))
    assert np.bincount([each.labels[0].label for each in found.recordings]).tolist() == counts
    assert (sum(counts), found.problems, found.notes) == (task.subjects, [], [])


def test_two_hundred_patients_split_as_in_the_paper():
    [task] = dataset_named("epilepsy-mimickers").definitions
    classes = {f"P{number}": task.classes[number % 2] for number in range(200)}
    [fold] = task.split.make_folds(classes, classes)
    epilepsy = [
        sum(classes[name] == "epilepsy" for name in side) for side in (fold.train, fold.valid, fold.test)
    ]
    assert (epilepsy, len(fold.test)) == ([85, 5, 10], 20)


def test_simulated_seizures_lie_in_the_windows_that_are_labelled_so(tmp_path):
    simulate("siena", tmp_path / "siena", subjects=5, minutes=1, effect=3)
    release = prepare(tmp_path / "siena", tmp_path / "out", tasks=["siena"], settings=EVERY_SUBJECT)
    windows, truth = rows(release)
    hz, power = welch(windows[:, release.tasks["siena"].layout.ch_names.index("Fz")], 200)
    theta = power[:, (hz > 5) & (hz < 7)].mean(axis=1)
    assert np.bincount(truth["label"])[0] == 10
    assert theta[truth["label"] == 0].min() > theta[truth["label"] == 1].max()
    assert not release.left_out


def test_simulated_adftd_has_copies_that_do_not_count(tmp_path):
    assert simulate("adftd", tmp_path / "adftd", subjects=3).recordings == 6
    report = inspect(tmp_path / "adftd", dataset="adftd")
    assert [report[key] for key in ("recordings", "windows_A", "windows_F", "windows_C")] == [3, 6, 6, 6]


def test_the_example_prepares_simulated_patients_from_the_command_line(tmp_path):
    simulate("epilepsy-mimickers", tmp_path / "ward")
    assert inspect(tmp_path / "ward", dataset="epilepsy-mimickers")["windows_mimicker"] == 24
    example = ROOT / "examples" / "own-task.yaml"
    eegarena_json("data", "prepare", tmp_path / "ward", "--task-file", example, "--out", tmp_path / "out")
    task = Release(tmp_path / "out").tasks["ward-eeg"]
    assert (len(task.folds), task.rows, task.spec.diagnosis) == (4, 96, True)
