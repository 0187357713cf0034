import csv
import json
import shutil

import pytest

from eegarena._combining import derive, merge
from eegarena._people import Person
from eegarena._protocols import PROTOCOLS
from eegarena_datasets import prepare, simulate
from eegarena_datasets._people import read_people
from eegarena_datasets._recordings import Found, Recording
from support.needs import need_data
from support.releases import benchmark_release, hbn_release


def read(root, *subjects):
    found = Found([Recording(subject, "", None, []) for subject in subjects])
    read_people(root, found)
    return found


@pytest.mark.parametrize(
    ("name", "subject", "person"),
    [
        ("eegmat", "Subject01", Person(18, "female")),
        ("adftd", "sub-002", Person(78, "female")),
        ("siena", "PN00", Person(55, "male")),
    ],
)
def test_the_real_tables_are_read(name, subject, person):
    found = read(need_data(name), subject)
    assert (found.people, found.notes) == ({subject: person}, [])


def test_hbn_s_real_quotients_are_cut_at_forty():
    root = need_data("hbn-r5")
    with (root / "participants.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    found = read(root, *(row["participant_id"] for row in rows))
    left = {row["participant_id"] for row in rows if float(row["ehq_total"].replace("n/a", "nan")) < -40}
    assert {name for name, person in found.people.items() if person.handedness == "left"} == left != set()
    assert found.notes == []


def test_a_spreadsheet_s_spellings_read_like_clean_ones(tmp_path):
    text = "Subject;AGE;Gender;Hand\n7;12,5;Female;Left-handed\n8;89+;m;A\n9;unknown;n/a;\n"
    (tmp_path / "Participants.CSV").write_text(text, encoding="utf-16")
    found = read(tmp_path, "sub-007", "sub-008", "sub-009")
    assert [*found.people.values()] == [Person(12.5, "female", "left"), Person(89, "male", "mixed"), Person()]
    assert found.notes == []


def test_codes_that_could_mean_anything_count_as_unknown_and_are_noted(tmp_path):
    (tmp_path / "participants.tsv").write_text("id\tage\tsex\thand\na\t999\t1\t1\nb\t30\t2\t2\n")
    found = read(tmp_path, "a", "b")
    assert found.people == {"a": Person(), "b": Person(30)}
    assert [note.split()[2] for note in found.notes] == ["age", "sex", "handedness"]
    assert "line 2" in found.notes[0]


@pytest.mark.parametrize("text", ["", "name\tage\na\t9\n", "id\tage\nb\t9\n"])
def test_a_table_that_tells_nothing_leaves_a_note(tmp_path, text):
    (tmp_path / "participants.tsv").write_text(text)
    (note,) = read(tmp_path, "a").notes
    assert "participants.tsv" in note
    assert str(tmp_path) not in note


def test_an_own_table_of_labels_gives_the_tested_subjects_and_merging_keeps_them(tmp_path):
    simulate("eegmat", root := tmp_path / "raw", subjects=5, minutes=1, seed=1)
    files = sorted(root.glob("*.edf"))
    rows = (f"{path.name},{path.name[:9]},{path.stem[-1]},{20 + int(path.name[7:9])},F" for path in files)
    (root / "labels.csv").write_text("\n".join(["file,subject,label,age,sex", *rows]))
    (task := tmp_path / "task.yaml").write_text(
        "name: own\nclasses: ['1', '2']\nwindow_s: 4\nlabels: {per: recording}\n"
    )
    release = prepare(root, tmp_path / "own", task_file=task, jobs=1)
    tested = set(release.tasks["own"].truth()["subject"].tolist())
    wanted = {name: Person(20 + int(name[7:]), "female") for name in tested}
    assert release.tasks["own"]._people() == wanted
    assert not [path for path in release.path.glob("inputs/**/*.json") if "female" in path.read_text()]
    merged = merge([release, benchmark_release(tmp_path / "other")], tmp_path / "merged")
    derived = derive(merged, tmp_path / "derived", PROTOCOLS["strict"].replace(epochs=1))
    shutil.rmtree(release.path)
    assert (derived.tasks["own"]._people(), derived.tasks["alpha"]._people()) == (wanted, {})


def test_the_2025_tasks_know_what_hbn_s_items_say(tmp_path):
    simulate("hbn", tmp_path / "raw", subjects=4, minutes=1.5, seed=2, format="bdf")
    release = prepare(tmp_path / "raw", tmp_path / "out", tasks=["hbn-behaviour", "eeg2025-rt"], jobs=1)
    task = release.tasks["hbn-behaviour"]
    ages = {truth["subject"][0]: item.traits["age"] for item, truth in task.labelled()}
    stored = json.loads((release.path / "truth/eeg2025-rt.people.json").read_text())
    assert {name: facts["age"] for name, facts in stored.items()} == ages


def test_an_hbn_release_without_the_file_is_read_from_its_items(tmp_path):
    release = hbn_release(tmp_path / "old")
    assert not list(release.path.glob("truth/*.people.json"))
    behaviour, factors = (task._people() for task in release.tasks.values())
    assert behaviour == factors
    assert sorted(factors) == sorted(release.subjects)
    assert {person.handedness for person in factors.values()} == {"right"}
