"""How a task file finds recordings and labels. No signal is read here, so the files are empty."""

import math
from types import SimpleNamespace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena import ArenaError
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._own import read_task_file
from eegarena_datasets._recordings import Event, Span
from eegarena_datasets._signals import Marker
from eegarena_datasets._stretches import without
from eegarena_datasets._tasks import Files

HEAD = "name: ward\nwindow_s: 2\n"
CLASSES = "classes: [ill, well]\n"
SUBJECT = CLASSES + "labels: {per: subject}\n"
SPANS = CLASSES + "recordings: '{subject}.edf'\nlabels: {per: span, table: labels.csv%s}\n"
BIDS = "sub-01/eeg/sub-01_task-a_"


@pytest.fixture
def find(tmp_path):
    def find(text, names, table=None, **others):
        for name, content in {**dict.fromkeys(names.split(), ""), "labels.csv": table, **others}.items():
            if content is not None:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(content)
        (tmp_path / "task.yaml").write_text(HEAD + text)
        return read_task_file(tmp_path / "task.yaml").find(Files(tmp_path))

    return find


def whole(found):
    return {each.name: (each.subject, each.labels[0].label) for each in found.recordings}


def timed(found, *markers):
    return found.recordings[0].labels(SimpleNamespace(seconds=100.0, markers=lambda: markers))


def test_a_subject_is_found_in_a_folders_name_or_at_the_start_of_a_files(find):
    table = "Patient ID;Diagnosis\nP1;ILL\nP10;well\n7;Ill\nP4;well\nP5;\n"
    found = find(SUBJECT, "p1_rest.edf P10.EDF 007/a.bdf 007/b.fif 007/b-1.fif P5.gdf x.set ._P1.edf", table)
    assert whole(found) == {
        "p1_rest.edf": ("P1", 0),
        "P10.EDF": ("P10", 1),
        "007/a.bdf": ("7", 0),
        "007/b.fif": ("7", 0),
    }
    assert {(each.subject, each.reason) for each in found.problems} == {
        ("P5", "no labels: labels.csv, line 6 leaves it empty"),
        ("x.set", "no labels: labels.csv lacks it"),
        ("P4", "missing: no signal file fits labels.csv, line 5"),
    }


def test_bids_gives_subjects_and_its_other_copies_do_not_count(find):
    names = f"{BIDS}eeg.vhdr derivatives/{BIDS}eeg.set sourcedata/01.edf sub-01/meg/sub-01_meg.fif"
    side = {
        "participants.tsv": "participant_id\tage\nsub-01\t7,5\n",
        f"{BIDS}eeg.json": '{"PowerLineFrequency": 60}',
    }
    found = find("unit: years\nlabels: {per: subject, label: Age}", names, **side)
    assert whole(found) == {f"{BIDS}eeg.vhdr": ("sub-01", 7.5)}
    assert "60 Hz mains" in found.notes[0]


def test_a_recording_is_named_by_its_path_or_any_end_of_it(find):
    table = "subject,file,kss\nann,C:\\eeg\\a\\1.edf,3\nAnn,2,skip\nbob,1.edf,9\nbob,B/3,-1\n"
    text = "unit: points\nlabels: {per: recording, label: kss, ignore: skip}"
    found = find(text, "a/1.edf a/2.edf bob/1.edf b/3.edf", table)
    assert whole(found) == {"a/1.edf": ("ann", 3), "bob/1.edf": ("bob", 9), "b/3.edf": ("bob", -1)}
    assert not found.problems


def test_two_spellings_of_an_accent_are_one_subject_and_one_class(find):
    table = "subject,file,label\nZo\u00e9,a,\u00e9veil\nZoe\u0301,b,e\u0301veil\n"
    found = find("classes: [\u00e9veil, sommeil]\nlabels: {per: recording}", "a.edf b.edf", table)
    assert set(whole(found).values()) == {("Zo\u00e9", 0)}


def test_labels_may_be_the_names_of_folders(find):
    found = find(SUBJECT + "recordings: '{label}/**/{subject}_*.edf'", "Ill/a_1_x.edf well/old/b_1.edf c.edf")
    assert whole(found) == {"Ill/a_1_x.edf": ("a", 0), "well/old/b_1.edf": ("b", 1)}


def test_a_workbook_gives_labels_with_their_signs_and_merged_patients(find, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Study"], ["Patient", "File", "Label"], [1, "a", -1], [None, "b", 1.0]):
        book.active.append(row)
    book.active.merge_cells("A3:A4")
    book.save(tmp_path / "Labels.xlsx")
    found = find("classes: {sad: -1, glad: 1}\nlabels: {per: recording}", "a.edf b.edf")
    assert whole(found) == {"a.edf": ("1", 0), "b.edf": ("1", 1)}


def test_spans_are_joined_and_otherwise_fills_what_no_row_covers(find):
    rows = "a,10,20,ill\na,15,0:00:30,ill\na,24,26,noise\na,50,60,\nb,,,\n"
    found = find(SPANS % ", otherwise: well, ignore: noise", "a.edf b.edf", "file,start,end,label\n" + rows)
    assert timed(found) == [Span(1, 0, 10), Span(0, 10, 24), Span(0, 26, 30), Span(1, 30, 50), Span(1, 60)]
    assert found.recordings[1].labels(SimpleNamespace(seconds=9)) == [Span(1)]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("a,1,9,ill\na,5,9,well", "labels.csv, line 2 and labels.csv, line 3 give one moment two labels"),
        ("a,5000,9,ill", "line 2 starts at 5000 s, and the recording lasts 100 s"),
    ],
)
def test_spans_that_cannot_be_right_leave_the_recording_out(find, rows, reason):
    found = find(SPANS % "", "a.edf", "file,onset,duration,label\n" + rows)
    with pytest.raises(UnusableRecording, match=reason):
        timed(found)


def test_events_come_from_the_bids_table_where_other_events_are_skipped(find):
    events = "onset\tduration\ttrial_type\n2500\t0\twell\nn/a\tn/a\tboundary\n1000\t0\till\n1000\t0\till\n"
    text = CLASSES + "labels: {per: event, time_unit: ms}"
    found = find(text, f"{BIDS}eeg.edf", **{f"{BIDS}events.tsv": events})
    assert timed(found) == [Event(0, 1), Event(1, 2.5)]


def test_a_recording_inherits_the_nearest_bids_side_file_that_fits_it(find):
    onsets = {
        "task-a_events.tsv": 1,
        "task-b_events.tsv": 2,
        "sub-02/sub-02_task-a_events.tsv": 3,
        "sub-02/eeg/sub-02_task-a_run-2_events.tsv": 4,
    }
    side = {name: f"onset\ttrial_type\n{onset}\till\n" for name, onset in onsets.items()}
    side |= {"task-a_eeg.json": '{"PowerLineFrequency": 60}', f"{BIDS}eeg.json": "{}"}
    names = f"{BIDS}eeg.edf sub-02/eeg/sub-02_task-a_run-1_eeg.edf sub-02/eeg/sub-02_task-a_run-2_eeg.edf"
    found = find(CLASSES + "labels: {per: event}", names, **side)
    assert [each.labels(None) for each in found.recordings] == [[Event(0, onset)] for onset in (1, 3, 4)]
    assert "60 Hz mains" in found.notes[0]


def test_events_come_from_markers_where_there_is_no_table(find):
    found = find("classes: {a: S 1, b: [2, 3]}\nrecordings: '{subject}.vhdr'\nlabels: {per: event}", "x.vhdr")
    markers = Marker(1, 0, "Stimulus/S  1"), Marker(2, 0, "Response/R  1"), Marker(3, 0, "3")
    assert timed(found, *markers) == [Event(0, 1), Event(1, 3)]
    with pytest.raises(UnusableRecording, match="no marker is 'S 1', '2', '3'; it has 'Response/R  1'"):
        timed(found, markers[1])


def test_a_named_split_takes_its_subjects_in_any_spelling_and_no_others(find):
    text = SUBJECT + "split: {subjects: {train: 1, valid: 2, test: 3}}"
    found = find(text, "01.edf 02.edf 03.edf 04.edf", "id,label\n01,ill\n02,ill\n03,ill\n04,ill")
    assert [each.subject for each in found.recordings] == ["1", "2", "3"]
    assert found.problems[0].reason.startswith("not in the split")


@pytest.mark.parametrize(
    ("text", "names", "table", "message"),
    [
        (SUBJECT, "a.edf", "id,label\na,il", "line 2: label 'il' is not a class .* Did you mean 'ill'"),
        (
            SUBJECT,
            "a.edf",
            "id,label\na,ill\nA,well",
            "line 2 and labels.csv, line 3 give the subject 'a' two",
        ),
        (SUBJECT, "a.edf", "id,sort\na,ill", "no column for the label"),
        (SUBJECT, "a.edf", "id,label\nb,ill", "No row of .* fits a recording"),
        (SUBJECT, "a/b.edf", "id,label\na,ill\nb,ill", "a/b.edf could be of 'a', 'b'"),
        (SUBJECT, "a.edf a.set", "id,label\na,ill", "one recording twice"),
        (SUBJECT, "a.edf", "file,label\na,ill", "Nothing says whose recording a.edf is"),
        (SUBJECT, "x/a.edf y/a.edf", "id,file,label\nz,a,ill", "line 2: file 'a' could be any of"),
        (SUBJECT, "a.edf", "id,file,label\ny,a,ill\nz,a,ill", "line 3: id 'z' cannot be: a.edf is of 'y'"),
        (SUBJECT, "a.txt", "", "holds no signal file"),
        (SUBJECT, "a.edf", None, "Name the table with --labels"),
        (SUBJECT + "recordings: '*.bdf'", "a.edf", "", "fits '\\*.bdf'. It holds 'a.edf'"),
        (SUBJECT + "recordings: '{subject}.edf'", "1.edf 01.edf", "", "may be one subject or two"),
        (SUBJECT + "recordings: '{label}/{subject}.edf'", "ill/1.edf well/1.edf", None, "two labels"),
        (
            SUBJECT + "split: {subjects: {train: a, valid: b, test: c}}",
            "a.edf",
            "id,label\na,ill",
            "'b', 'c'",
        ),
        (
            SPANS % "",
            "a.edf",
            "file,start,end,label\na,1:30,200,ill",
            "line 2: start '1:30' must be a number",
        ),
        (SPANS % "", "a.edf", "file,start,end,label\na,9,3,ill", "line 2: end '3' leaves the span no length"),
        ("unit: s\nlabels: {per: subject, label: x}", "a.edf", "id,x\na,inf", "line 2: x 'inf' is past"),
    ],
)
def test_labels_that_are_wrong_or_ambiguous_are_refused(find, text, names, table, message):
    with pytest.raises(ArenaError, match=message):
        find(text, names, table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SUBJECT + "windows: 3", "line 5: windows: this key is not known. Did you mean 'window_s'"),
        (CLASSES + "labels:\n  per: night", "line 5: labels.per: 'night' must be 'subject', "),
        (CLASSES + "labels:\n  per: subject\n  onset: t", "line 6: labels.onset: this has no meaning"),
        (CLASSES + "labels:\n  per: span\n  otherwise: wel", "line 6: labels.otherwise: .* mean 'well'"),
        ("labels: {per: subject}", "classes: list 2 to 100 classes, or give 'unit:'"),
        ("labels: {per: subject}\nclasses:\n  a: [1]\n  b: [1.0]", "line 6: classes.b: '1.0' also stands"),
        ("labels: {per: subject}\nclasses:\n- a\n- a", r"line 6: classes\[2\]: each class needs"),
        ("labels: {per: subject}\nunit: years", "line 3: labels.label: this is missing"),
        (SUBJECT + "unit: years", "line 5: unit: a task has classes, or a unit"),
        (SUBJECT + "recordings: '{patient}.edf'", "line 5: recordings: '{patient}' is not known"),
        (SUBJECT + "recordings: ../*.edf", "line 5: recordings: this must be a path inside"),
        (SUBJECT + "recipe:\n  sfreq: 100\n  band_hz: wide", "line 7: recipe.band_hz: "),
        (SUBJECT + "recipe: prisn", "line 5: recipe.name: .* Did you mean 'prism'"),
        (SUBJECT + "split:\n  folds: 3", "line 6: split.folds: this needs 'kind: k-fold'"),
        (SUBJECT + "split: {subjects: {train: a, valid: b, test: A}}", "'A' is already under train"),
        (SUBJECT + "start_s: -1", "line 5: start_s: this places a window at an event"),
    ],
)
def test_a_mistake_in_a_task_file_is_named_by_its_line(find, text, message):
    with pytest.raises(ArenaError, match=message):
        find(text, "a.edf")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-5, 30), st.integers(-5, 30)), max_size=6))
def test_what_is_left_of_a_stretch_is_each_second_that_nothing_takes(taken):
    left = [second for start, stop in without(0, 20, taken) for second in range(start, stop)]
    assert left == [second for second in range(20) if not any(a <= second < b for a, b in taken)]
    assert without(0, math.inf, taken)[-1][1] == math.inf
