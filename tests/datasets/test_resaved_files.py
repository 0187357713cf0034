"""Side files as spreadsheets and data frames save them again."""

import math
from datetime import UTC, datetime, timedelta

import pytest

from eegarena import ArenaError
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._hbn._layout import find_study
from eegarena_datasets._marker_csv import open_marker_csv
from eegarena_datasets._oddball import _key, _read_classes
from eegarena_datasets._own._values import Target
from eegarena_datasets._seed._side_files import read_trigger_log
from eegarena_datasets._siena._lists import clocks, read_list

BEFORE_MIDNIGHT = datetime(2017, 2, 4, 23, 59, 59, tzinfo=UTC)
STAMPS = {
    "seconds": lambda moment: f"{moment.timestamp():.3f}".replace(".", ","),
    "milliseconds": lambda moment: f"{moment.timestamp() * 1000:.0f}",
    "iso": lambda moment: moment.isoformat(timespec="milliseconds"),
    "american": lambda moment: f"{moment:%m/%d/%Y %I:%M:%S.%f %p}",
    "german": lambda moment: f"{moment:%d.%m.%y %H:%M:%S,%f}",
    "with a gap": lambda moment: "n/a" if moment == BEFORE_MIDNIGHT else f"{moment.timestamp():.4f}",
}


def recording(folder, stamp):
    moments = [BEFORE_MIDNIGHT + timedelta(seconds=sample / 250) for sample in range(4100)]
    rows = [f"{stamp(moment)};1,5;{2 * (sample == 500)}" for sample, moment in enumerate(moments)]
    (folder / "a.csv").write_text("\n".join(["Timestamps;TP9;Marker", *rows]))
    return open_marker_csv(folder / "a.csv")


@pytest.mark.parametrize("form", STAMPS)
def test_timestamps_in_any_usual_form_give_the_rate(tmp_path, form):
    source = recording(tmp_path, STAMPS[form])
    assert (source.sfreq, source.markers()) == (250, [(2, 0, "2")])


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (lambda moment: f"{moment.timestamp():.0f}", "lost their fractions"),
        (lambda moment: f"{moment:%d/%m/%Y %H:%M}", "line 2: timestamps '04/02/2017 23:59' has no time"),
    ],
)
def test_timestamps_that_a_spreadsheet_rounded_are_refused(tmp_path, stamp, cause):
    with pytest.raises(UnusableRecording, match=cause):
        recording(tmp_path, stamp)


def test_a_trigger_log_reads_on_the_twelve_hour_clock(tmp_path):
    (tmp_path / "log.csv").write_text("1,10/15/2022 12:59:59.5 PM\n2,10/15/2022 1:00:01 PM\n")
    assert read_trigger_log(tmp_path / "log.csv", "12:59:00") == [59.5, 61]


def test_participants_read_under_headers_in_words(tmp_path):
    (tmp_path / "participants.tsv").write_text(
        "Participant Id,Sex,Age,Ehq Total,P Factor,Attention,Internalizing,Externalizing,"
        "Resting State,Surround Supp 2\nsub-a,Unknown,9,1,1,1,1,1,available,Available\n"
    )
    (folder := tmp_path / "sub-a" / "eeg").mkdir(parents=True)
    (folder / "sub-a_task-RestingState_eeg.set").touch()
    (subject,) = find_study(tmp_path).subjects
    assert math.isnan(subject.traits["sex"])
    assert [run.name for run in subject.runs if not run.files] == ["sub-a_task-surroundSupp_run-2"]


def test_markers_match_in_full_width_letters(tmp_path):
    (tmp_path / "a.csv").write_text("marker,class\n\uff11,frequent\n2,\uff54arget\n", encoding="utf-8")
    assert _read_classes(tmp_path / "a.csv") == {"1": 0, "2": 1}


def test_a_full_stop_after_a_label_does_not_make_it_another_event():
    assert _key("Standard.") == _key("standard")
    assert Target({"rest": (), "task": ()}, ()).of_text("Task.") == 1


def test_a_seizure_list_is_bounded_in_seizures_and_in_readings(tmp_path):
    assert (len(clocks("01.02.03 or " * 4)), clocks("01.02.03 or " * 5)) == (4, ())
    (tmp_path / "list.txt").write_text("Seizure n 1\n" * 1000)
    with pytest.raises(ArenaError, match="over 999 seizures"):
        read_list(tmp_path / "list.txt")
