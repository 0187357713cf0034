import shutil

import pytest

from eegarena import ArenaError
from eegarena_datasets._recordings import Span
from eegarena_datasets._siena import SIENA
from eegarena_datasets._tasks import Files
from support.needs import need_data

LIST = """Seizure n 1
File name: PN10-1.edf
Registration start time: 23.00.00
Registration end time: 01.00.00
Seizure start time: 23.59.00
Seizure end time: 00.01.00
"""


def header(path, start, seconds):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(f"{start:>184}{seconds:>60}{1:<12}".encode())


def find(root, corrections=None):
    if corrections:
        (root / "mend.csv").write_text("file,seizure,start,end\n" + corrections)
    return SIENA.definitions[0].find(Files(root, corrections=corrections and root / "mend.csv"))


def typed(root, text=LIST, name="PN10-1.edf", start="23.00.00", corrections=None):
    header(root / "PN10" / name, start, 7200)
    (root / "PN10" / "Seizures-list-PN10.txt").write_text(text)
    return find(root, corrections)


def seizures(found):
    return {
        each.name: [(span.start, span.stop) for span in each.labels if span.label == 0]
        for each in found.recordings
    }


@pytest.fixture
def real(tmp_path):
    """The real lists and headers. The test copies hold 2 s, so each is given a length that it could have."""
    shutil.copytree(need_data("siena"), tmp_path / "siena", copy_function=shutil.copyfile)
    for path in tmp_path.glob("siena/*/*.edf"):
        with path.open("r+b") as file:
            file.seek(236)
            file.write(b"2509    " if "PN00" in path.name else b"9297    ")
    return tmp_path / "siena"


def test_the_real_lists_place_their_seizures_and_the_one_that_ends_too_late_is_reported(real):
    found = find(real)
    assert seizures(found) == {
        "PN00-1.edf": [(1143, 1213)],
        "PN00-2.edf": [(1220, 1274)],
        "PN00-3.edf": [],
        "PN00-4.edf": [(1006, 1080)],
        "PN00-5.edf": [(904, 971)],
        "PN16-1.edf": [(7184, 7307)],
        "PN16-2.edf": [(8574, 8681)],
    }
    [note] = found.notes
    assert "PN00-3.edf ends at 19.29.29, after its recording does at 18.57.13" in note
    assert found.recordings[2].labels == [Span(1, 0, 765)]


def test_a_correction_settles_the_real_doubt(real):
    found = find(real, "PN00-3.edf,3,,18:29:29\nPN05-2.edf,2,,10.00.00")
    assert (seizures(found)["PN00-3.edf"], found.notes) == ([(765, 825)], [])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        (" 23.00.00", "2 3.00.00"),
        ("23.59.00", "23:59.00 (CLINICAL ONSET)"),
        ("PN10-1", "PN10"),
        ("PN10-1", "PN1O-"),
        ("Seizure start", "Start"),
        ("Seizure n 1\n", ""),
        ("Registration start time: 23.00.00", "Registration start time: 20.00.00"),
    ],
)
def test_slips_with_one_reading_give_the_clean_result_across_midnight(tmp_path, old, new):
    found = typed(tmp_path, LIST.replace(old, new))
    assert found.recordings[0].labels == [Span(1, 0, 3540), Span(0, 3540, 3660), Span(1, 3660)]
    assert not found.notes + found.problems


@pytest.mark.parametrize(
    ("old", "new", "sure", "possible", "note"),
    [
        ("00.01.00", "00.01.00 opure 00.00.30", (3540, 3630), (3540, 3660), "has two ends"),
        ("23.59.00", "23.59.00 (CLINICAL); 23.59.06 (ELECTRIC)", (3546, 3660), (3540, 3660), "two starts"),
        ("23.00.00", "23.00.20", (3540, 3640), (3520, 3660), "counts from 23.00.00 or 23.00.20"),
    ],
)
def test_a_stretch_in_doubt_is_in_neither_class(tmp_path, old, new, sure, possible, note):
    found = typed(tmp_path, LIST.replace(old, new))
    assert found.recordings[0].labels == [Span(1, 0, possible[0]), Span(0, *sure), Span(1, possible[1])]
    assert note in found.notes[0]


def test_a_file_with_several_seizures_needs_them_all(tmp_path):
    first = LIST.replace("PN10-1", "PN10-1.2")
    second = "Seizure n 2:\nStart time: 00.10.00\nEnd time: 00.11.00"
    assert seizures(typed(tmp_path, first + second, "PN10-1.2.edf")) == {
        "PN10-1.2.edf": [(3540, 3660), (4200, 4260)]
    }
    assert "gives 1 of its 2 seizures" in typed(tmp_path, first, "PN10-1.2.edf").problems[0].reason
    mended = find(tmp_path, "PN10-1.2,1,none,none\nPN10-1.2,2,00.10.00,00.11.00")
    assert seizures(mended) == {"PN10-1.2.edf": [(4200, 4260)]}


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("23.59.00", "23.79.00", "seizure 1 (Seizures-list-PN10.txt, line 1) lacks a readable start"),
        ("23.59.00", "11.59.00 pm", "lacks a readable start"),
        ("23.59.00", "12.00.00", "outside the file's 7200 s"),
        ("Seizure end", "Siezure ned", "line 6"),
        ("PN10-1", "PN10-2", "gives 0 of its 1 seizures"),
    ],
)
def test_a_recording_whose_seizure_cannot_be_placed_is_left_out(tmp_path, old, new, reason):
    found = typed(tmp_path, LIST.replace(old, new))
    assert not found.recordings
    assert reason in found.problems[0].reason


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("PN10-9,1,,00.02.00", "line 2: file 'PN10-9' is no recording of PN10"),
        ("PN10-1,2,,00.02.00", "line 2: seizure '2' is not in the list"),
        ("PN10-1,1,,120", "line 2: end '120' must be one time"),
        ("PN10-1,1,,00.02.00\nPN10-1,1,,00.03.00", "line 3: seizure '1' is corrected on line 2 too"),
    ],
)
def test_a_wrong_correction_is_named_by_its_line(tmp_path, rows, message):
    with pytest.raises(ArenaError, match=message):
        typed(tmp_path, corrections=rows)
