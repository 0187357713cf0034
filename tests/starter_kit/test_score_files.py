import numpy as np
import pytest

from eegarena._errors import ArenaError
from eegarena._score_files import read_predictions, read_truth
from eegarena_scoring import TASKS

TRUTH = "id,subject,response_time,success\n007,a,1.25,1\n7,a,,0\n08,b,2.5,0\n"
PREDICTIONS = "id,response_time,success\n08,2.25,0.25\n007,1.5,0.75\n7,1.75,0.5\n"
WINDOWS = "id,rest,arithmetic\n1,0.75,0.25\n2,0.5,0.5\n"


@pytest.fixture
def read(tmp_path):
    def read(truth=TRUTH, predictions=PREDICTIONS, task="hbn-behaviour", encoding="utf-8"):
        (tmp_path / "truth.csv").write_text(truth, encoding)
        (tmp_path / "said.csv").write_text(predictions, encoding)
        true = read_truth(tmp_path / "truth.csv", TASKS[task])
        return true, read_predictions(tmp_path / "said.csv", TASKS[task], true)

    return read


def as_a_spreadsheet_saves(text):
    text = text.replace(",", ";").replace(".", ",").replace("response_time", "Response Time")
    return text.replace("id", "ID").replace("\n", "\r\n")


@pytest.mark.parametrize(("save", "encoding"), [(str, "utf-8"), (as_a_spreadsheet_saves, "utf-16")])
def test_rows_are_matched_by_their_ids_as_text(read, save, encoding):
    truth, predictions = read(save(TRUTH), save(PREDICTIONS), encoding=encoding)
    assert truth["id"].tolist() == ["007", "7", "08"]
    np.testing.assert_array_equal(truth["response_time"], [1.25, np.nan, 2.5])
    assert predictions["response_time"].tolist() == [1.5, 1.75, 2.25]
    assert predictions["success"].tolist() == [0.75, 0.5, 0.25]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("08,2.25,0.25\n", "", "lacks 1 of the truth's 3 ids ('08')"),
        ("0.5\n", "0.5\nx,1,1\n", "ids that the truth does not ('x'; the first on line 5)"),
        ("08,", "7,", "line 4: id '7' is also on line 2"),
        ("08,", "8,", "write '8' as the truth does, '08'"),
        ("08,", ",", "line 2: id '' is missing"),
        ("1.75", "", "line 4: response_time '' is not a finite number"),
        ("1.75", "1e999", "line 4: response_time '1e999' is not a finite number"),
        ("1.75", "slow", "line 4: response_time 'slow' is not a number"),
        ("0.75", "75", "line 3: success '75' is not a probability"),
        ("success", "hit", "no column 'success'"),
        (PREDICTIONS.split("\n", 1)[1], "", "no rows"),
    ],
)
def test_a_fault_in_the_predictions_is_named(read, old, new, message):
    with pytest.raises(ArenaError, match=r"said\.csv") as caught:
        read(predictions=PREDICTIONS.replace(old, new))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("08,b", "7,b", "line 4: id '7' is also on line 3"),
        ("08,b", "08,", "line 4: subject '' is missing"),
        (",,0", ",,1", "line 3: success '1' marks a hit on a trial with no response_time"),
        ("2.5,0", "2.5,", "line 4: success '' must be 1 for a hit"),
        ("1.25,1", "1.25,0", "needs both hits and failures"),
    ],
)
def test_a_fault_in_the_truth_is_named(read, old, new, message):
    with pytest.raises(ArenaError, match=r"truth\.csv") as caught:
        read(truth=TRUTH.replace(old, new))
    assert message in str(caught.value)


@pytest.mark.parametrize("labels", [("Arithmetic", "REST"), ("1", "0"), ("1.0", "0.0")])
def test_a_label_is_a_class_name_or_its_index(read, labels):
    truth, predictions = read("id,subject,label\n2,a,{}\n1,a,{}\n".format(*labels), WINDOWS, "eegmat")
    assert truth["label"].tolist() == [1, 0]
    assert predictions["probabilities"].tolist() == [[0.5, 0.5], [0.75, 0.25]]


@pytest.mark.parametrize("label", ["sums", "-1", "2", ""])
def test_an_unknown_label_is_refused_with_the_classes(read, label):
    with pytest.raises(ArenaError, match=rf"line 3: label '{label}' is not a class.*arithmetic \(1\)"):
        read(f"id,subject,label\n1,a,rest\n2,a,{label}\n", WINDOWS, "eegmat")
