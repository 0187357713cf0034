import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena._errors import ArenaError
from eegarena_datasets import inspect
from eegarena_datasets._hbn._events import read_events
from support.hbn_files import CONTRAST, EVENTS, write_events, write_participants
from support.needs import need_data

EVENTS_FILE = f"sub-S0/eeg/sub-S0_task-{CONTRAST}_events.tsv"


@pytest.fixture
def root(tmp_path):
    write_participants(tmp_path, 1)
    (tmp_path / EVENTS_FILE).parent.mkdir(parents=True)
    write_events(tmp_path / EVENTS_FILE, EVENTS)
    return tmp_path


def test_release_5_has_the_known_counts():
    report = inspect(need_data("hbn-r5"), dataset="hbn")
    expected = {"subjects": 330, "subjects_with_trials": 260, "subjects_qualified": 311}
    expected |= {"trials": 17_880, "answered": 15_152, "hits": 13_181, "simulated": False}
    assert {key: report[key] for key in expected} == expected
    assert report["response_time_mean"] == pytest.approx(1.58968, abs=5e-6)
    assert all("calls it available" in problem["reason"] for problem in report["problems"])


def test_every_trial_of_release_5_has_two_seconds_of_its_own():
    paths = list(need_data("hbn-r5").glob("sub-*/eeg/*contrastChange*_events.tsv"))
    gaps = [np.diff([0, *(t.target for t in read_events(p, has_trials=True).trials())]) for p in paths]
    assert len(np.concatenate(gaps)) == 17_880
    assert np.concatenate(gaps).min() >= 2


def test_the_real_event_that_holds_a_file_name_is_dropped_and_no_other():
    for path in need_data("hbn-r5").glob("sub-NDARFR095UJK/eeg/*_events.tsv"):
        values = pd.read_csv(path, sep="\t", dtype=str)["value"].dropna()
        events = read_events(path, has_trials=False)
        assert list(events.columns["value"]) == [value for value in values if "NDAR" not in value]
        assert events.unknown == ("seqLearning6" in path.name)


def trials_by_pandas(rows):
    frame = pd.DataFrame(rows, columns=["onset", "value", "feedback"])
    number = (frame["value"] == "contrastTrial_start").cumsum()
    for _, trial in frame[number > 0].groupby(number):
        target = trial["onset"][trial["value"].str.endswith("_target")].min()
        presses = trial[trial["value"].str.endswith("Press") & (trial["onset"] >= target)]
        if not np.isnan(target):
            yield target, presses["onset"].min() - target, list(presses["feedback"][:1]) == ["smiley_face"]


VALUES = [
    "contrastTrial_start",
    "left_target",
    "right_target",
    "left_buttonPress",
    "right_buttonPress",
    "9999",
]
STEPS = st.tuples(st.integers(0, 2), st.sampled_from(VALUES), st.sampled_from(["smiley_face", "sad_face"]))


@given(st.lists(STEPS, min_size=1, max_size=25))
def test_trials_agree_with_a_grouping_in_pandas(tmp_path_factory, steps):
    onsets = np.cumsum([step[0] for step in steps]) / 2
    rows = [(onset, *step[1:]) for onset, step in zip(onsets.tolist(), steps, strict=True)]
    path = tmp_path_factory.getbasetemp() / "events.tsv"
    write_events(path, rows)
    found = [(t.target, t.response_time, t.hit) for t in read_events(path, has_trials=True).trials()]
    np.testing.assert_equal(found, list(trials_by_pandas(rows)))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\t", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.upper().encode(),
        lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]).encode(),
    ],
    ids=["utf-16", "semicolons", "capitals", "reversed"],
)
def test_side_tables_saved_another_way_read_the_same(root, save):
    (root / "dataset_description.json").write_text('{"GeneratedBy": []}', encoding="utf-8-sig")
    clean = inspect(root, dataset="hbn")
    assert (clean["trials"], clean["answered"], clean["hits"]) == (3, 2, 1)
    for path in (root / "participants.tsv", root / EVENTS_FILE):
        path.write_bytes(save(path.read_text()))
    assert inspect(root, dataset="hbn") == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\tF\t", "\t2\t", "line 2: sex"),
        ("8.5", "eight", "line 2: age"),
        ("8.5", "inf", "line 2: age"),
        ("ehq_total", "hand", "ehq_total"),
        ("0.4\n", "0.4\nsub-S0\tF\t9\t1\t1\t1\t1\t1\n", "line 3: .* listed twice"),
    ],
)
def test_a_fault_in_participants_is_named(root, old, new, message):
    path = root / "participants.tsv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ArenaError, match=message):
        inspect(root, dataset="hbn")


def test_presses_without_feedback_are_a_problem_and_not_misses(root):
    path = root / EVENTS_FILE
    path.write_text(path.read_text().replace("feedback", "other"))
    report = inspect(root, dataset="hbn")
    assert (report["trials"], report["response_time_mean"]) == (0, None)
    assert "no feedback column" in report["problems"][0]["reason"]


def test_a_partial_download_is_noted_and_a_wrong_folder_refused(root):
    write_participants(root, 3)
    assert "Partial download: 2 of" in inspect(root, dataset="hbn")["notes"][0]
    with pytest.raises(ArenaError, match="top folder"):
        inspect(root / "sub-S0", dataset="hbn")
    shutil.rmtree(root / "sub-S0")
    with pytest.raises(ArenaError, match="holds no recording"):
        inspect(root, dataset="hbn")


@pytest.mark.parametrize(("duration", "qualified"), [("900", 1), ('"900.0"', 1), ("899.9", 0), ('"n/a"', 0)])
def test_fifteen_stated_minutes_qualify_a_subject(root, duration, qualified):
    (root / EVENTS_FILE.replace("events.tsv", "eeg.json")).write_text(f'{{"RecordingDuration": {duration}}}')
    report = inspect(root, dataset="hbn")
    assert (report["subjects_qualified"], report["problems"]) == (qualified, [])


def test_a_marker_with_a_no_break_space_is_recognised(root):
    (root / EVENTS_FILE).write_text("onset\tvalue\n0\tbreak\xa0cnt\n", encoding="utf-8")
    assert list(read_events(root / EVENTS_FILE, has_trials=True).columns["value"]) == ["break cnt"]
