import shutil
import struct

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from eegarena import ArenaError
from eegarena_datasets import DataError, simulate
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._seed import _facts as facts
from eegarena_datasets._seed._clip_files import find_seed, find_seed_iv
from eegarena_datasets._seed._session_files import find_seed_v, find_seed_vii
from eegarena_datasets._seed._side_files import read_labels
from eegarena_datasets._simulate._event_files import write_cnt
from eegarena_datasets._simulate._plan import Mark, Sampling
from support.finders import found_by, opened, reasons

LABEL_MAT = [1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1]
EMOTIONS = ["Happy", "Neutral", "Disgust", "Sad", "Anger"] * 4


def clips_file(path, numbers, channels=62, key="djc_eeg"):
    """Each clip's samples are its number."""
    path.parent.mkdir(parents=True, exist_ok=True)
    clips = {f"{key}{n}": np.full((channels, 401 + n), float(n)) for n in sorted(numbers, key=str)}
    savemat(path, clips, do_compression=True)


def cnt_file(path, seconds, triggers=()):
    """Four channels at 10 Hz, whose samples are their time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    marks = [Mark(onset, 0, code) for onset, code in triggers]
    with path.open("wb") as file:
        signal = np.repeat(np.arange(10 * seconds)[:, None] / 10, 4, axis=1)
        write_cnt(file, Sampling(["FP1", "FPZ", "FP2", "AF3"], 10, 10 * seconds, marks=marks), [signal])
    return path


def workbook(path, *sessions):
    book = openpyxl.Workbook()
    for number, emotions in enumerate(sessions, 1):
        book.active.append(["Video", *range(1, 21)])
        book.active.append([f"Session {number}", *emotions])
    book.save(path)
    return path


def pairs(count=20):
    return [(5 + 10 * clip + 7 * end, "12"[end]) for clip in range(count) for end in (0, 1)]


@pytest.fixture
def seed(tmp_path):
    clips_file(tmp_path / "SEED/Preprocessed_EEG/10_20131130.mat", range(1, 16))
    savemat(tmp_path / "SEED/Preprocessed_EEG/label.mat", {"label": [LABEL_MAT]})
    return tmp_path


@pytest.fixture
def seed_vii(tmp_path):
    workbook(tmp_path / facts.SEED_VII_LABELS_FILE, EMOTIONS, EMOTIONS[::-1])
    return tmp_path


def test_seed_pairs_clips_with_labels_by_number_and_not_by_order(seed):
    recordings = found_by(find_seed, seed).recordings
    assert {recording.subject for recording in recordings} == {"S10"}
    for number, (recording, label) in enumerate(zip(recordings, LABEL_MAT, strict=True), 1):
        source, (span,) = opened(recording)
        assert facts.SEED.classes[span.label] == {-1: "negative", 0: "neutral", 1: "positive"}[label]
        assert (source.sfreq, source.samples) == (200, 401 + number)
        np.testing.assert_allclose(source.read(0, 5), number * 1e-6)


def test_files_of_features_with_the_same_names_are_passed_over(seed):
    clips_file(seed / "SEED/ExtractedFeatures/10_20131130.mat", [1], key="de_LDS")
    for root in (seed, seed / "SEED/Preprocessed_EEG"):
        found = found_by(find_seed, root)
        assert (len(found.recordings), found.problems) == (15, [])


def test_seed_asks_for_its_labels_and_does_not_guess_them(seed):
    moved = shutil.move(seed / "SEED/Preprocessed_EEG/label.mat", seed / "other.mat")
    with pytest.raises(DataError, match=r"no label\.mat.*--labels"):
        found_by(find_seed, seed)
    assert len(found_by(find_seed, seed, labels=moved).recordings) == 15
    savemat(moved, {"label": [[2] * 15]})
    with pytest.raises(DataError, match="holds 2, and only -1, 0, 1"):
        found_by(find_seed, seed, labels=moved)


def test_bad_session_files_are_left_out_each_for_its_cause(seed):
    folder = seed / "SEED/Preprocessed_EEG"
    clips_file(folder / "1_20130101.mat", range(1, 15))
    clips_file(folder / "2_20130101.mat", [1], channels=60)
    clips_file(folder / "3_20130101.mat", range(1, 25))
    clips_file(folder / "4_20130101.mat", [1], key="de_LDS")
    (folder / "5_20130101.mat").write_text("<html>Log in</html>")
    found = found_by(find_seed, seed)
    assert len(found.recordings) == 15 + 14
    assert {name: reason.split(":")[0] for name, reason in reasons(found).items()} == {
        "1_20130101.mat clip 15": "missing",
        "2_20130101.mat": "wrong channels",
        "3_20130101.mat": "labels",
        "4_20130101.mat": "no signal",
        "5_20130101.mat": "damaged or truncated",
    }


def test_seed_iv_takes_its_labels_from_the_sessions_folder(tmp_path):
    for folder in ("2", "3", "loose"):
        clips_file(tmp_path / f"eeg_raw_data/{folder}/1_20160518.mat", range(1, 25))
    found = found_by(find_seed_iv, tmp_path)
    emotions = [facts.SEED_IV.classes[recording.labels[0].label] for recording in found.recordings]
    assert (emotions[:3], emotions[24:27]) == (["fear", "sad", "happy"], ["sad", "fear", "fear"])
    assert "'loose'" in reasons(found)["1_20160518.mat"]


@pytest.mark.parametrize(("tables", "each"), [(facts.SEED_IV_LABELS, 6), (facts.SEED_V_LABELS, 3)])
def test_each_session_shows_each_emotion_equally_often(tables, each):
    assert [set(np.bincount(labels)) for labels in tables.values()] == [{each}] * 3


def test_seed_v_lasts_as_long_as_cbramod_counts():
    seconds = np.subtract(list(facts.SEED_V_ENDS.values()), list(facts.SEED_V_STARTS.values()))
    assert 16 * seconds.sum() == 117_744


@pytest.mark.parametrize("stated", [None, -732, 0, 12_345])
def test_seed_v_is_read_at_the_published_times_whatever_count_its_header_states(tmp_path, stated):
    path = cnt_file(tmp_path / "EEG_raw/7_2_20180418.cnt", 2830)
    if stated is not None:
        data = bytearray(path.read_bytes())
        struct.pack_into("<i", data, 864, stated)
        path.write_bytes(data)
    source, spans = opened(found_by(find_seed_v, tmp_path).recordings[0])
    assert source.seconds == 2830
    assert (facts.SEED_V.classes[spans[1].label], spans[1].start, spans[1].stop) == ("fear", 299, 488)
    np.testing.assert_allclose(source.read(2990, 2991), 299e-6, rtol=1e-5)


def test_seed_v_counts_the_repaired_copy_once_and_refuses_a_short_session(tmp_path):
    for name in ("7_1_20180411_repaired.cnt", "7_1_20180411.cnt"):
        cnt_file(tmp_path / name, 100)
    found = found_by(find_seed_v, tmp_path)
    assert reasons(found)["7_1_20180411_repaired.cnt"].startswith("duplicate")
    with pytest.raises(UnusableRecording, match="lasts 100 s, and its last clip ends at 3359 s"):
        opened(*found.recordings)


def test_a_cut_download_is_not_taken_for_a_miscounted_one(tmp_path):
    path = cnt_file(tmp_path / "1_1_20180804.cnt", 3400)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(UnusableRecording, match="truncated"):
        opened(*found_by(find_seed_v, tmp_path).recordings)


def test_seed_v_says_when_it_cannot_use_the_file_of_times(tmp_path):
    cnt_file(tmp_path / "1_1_20180804.cnt", 3400)
    times = tmp_path / facts.SEED_V_TIMES_FILE
    times.write_text("Written in some other way")
    found = found_by(find_seed_v, tmp_path)
    assert opened(*found.recordings)[1][0].stop == 102
    assert "published times are used" in found.notes[0]
    times.write_text(f"start_second: {list(range(15))}\nend_second: {list(range(5, 20))}\n" * 3)
    with pytest.raises(DataError, match="session 1 overlap"):
        found_by(find_seed_v, tmp_path)


def test_seed_vii_clips_lie_between_triggers_with_the_workbooks_emotions(seed_vii):
    cnt_file(seed_vii / "EEG_raw/3_20221009_2.cnt", 220, [*pairs(), (210, "1")])
    cnt_file(seed_vii / "EEG_raw/3_20221010_3.cnt", 220, pairs())
    found = found_by(find_seed_vii, seed_vii)
    _, spans = opened(*found.recordings)
    assert [(span.start, span.stop) for span in spans] == [(5 + 10 * n, 12 + 10 * n) for n in range(20)]
    assert [facts.SEED_VII.classes[span.label].title() for span in spans] == EMOTIONS[::-1]
    assert found.notes == ["3_20221009_2.cnt has 41 triggers. The first 40 are used."]
    assert reasons(found) == {"3_20221010_3.cnt": "labels: there are none for session 3"}


@pytest.mark.parametrize(
    ("triggers", "cause"), [(pairs(19), "38 triggers"), ([(1, "1"), *pairs()], "do not take turns")]
)
def test_triggers_that_would_shift_the_labels_are_refused(seed_vii, triggers, cause):
    cnt_file(seed_vii / "3_20221009_1.cnt", 220, triggers)
    with pytest.raises(UnusableRecording, match=cause):
        opened(*found_by(find_seed_vii, seed_vii).recordings)


def test_a_session_with_wrong_triggers_is_cut_by_its_log(seed_vii):
    cnt_file(seed_vii / "14_20221015_1.cnt", 240, pairs())
    with pytest.raises(UnusableRecording, match=r"download save_info/14_20221015_1_trigger_info\.csv"):
        opened(*found_by(find_seed_vii, seed_vii).recordings)
    rows = [
        f"{code},2022-10-15{' T'[at % 2]}14:{26 + at // 60}:{at % 60:02}.500000\n" for at, code in pairs()
    ]
    (seed_vii / "14_20221015_1_trigger_info.csv").write_text("".join(rows))
    _, spans = opened(*found_by(find_seed_vii, seed_vii).recordings)
    assert (spans[0].start, spans[-1].stop) == (31.5, 228.5)


def test_seed_vii_asks_for_its_workbook_and_names_a_mistake_in_it(tmp_path):
    with pytest.raises(DataError, match=r"no emotion_label_and_stimuli_order\.xlsx.*--labels"):
        found_by(find_seed_vii, tmp_path)
    with pytest.raises(DataError, match="row 4: 'joy' is no emotion"):
        read_labels(workbook(tmp_path / "x.xlsx", EMOTIONS, ["Joy", *EMOTIONS[1:]]), facts.SEED_VII)


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("2;20;HAPPY", None),
        ("2;19;sad", "line 21: clip '19' is there twice"),
        ("2;20;4", "line 21: emotion '4' is no emotion"),
        ("5;20;sad", "from 1 to 4"),
        ("", "lacks clip 20 of session 2"),
    ],
)
def test_labels_can_be_typed_as_a_table(tmp_path, last, cause):
    path = tmp_path / "labels.csv"
    path.write_text("Session;Clip;Emotion\n" + "".join(f"2;{n};Sad\n" for n in range(1, 20)) + last, "utf-16")
    if cause is None:
        assert read_labels(path, facts.SEED_VII) == {2: (2,) * 19 + (4,)}
    else:
        with pytest.raises(ArenaError, match=cause):
            read_labels(path, facts.SEED_VII)


@pytest.mark.parametrize(("name", "find"), [("seed-iv", find_seed_iv), ("seed-v", find_seed_v)])
def test_enough_minutes_give_a_simulated_subject_more_sessions(tmp_path, name, find):
    made = simulate(name, tmp_path, subjects=1, minutes=3.3)
    labels = [span.label for each in found_by(find, made.path).recordings for span in opened(each)[1]]
    table = facts.SEED_IV_LABELS if name == "seed-iv" else facts.SEED_V_LABELS
    assert labels == [*table[1], *table[2]]
