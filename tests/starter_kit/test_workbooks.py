import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena._tables import read_table
from eegarena._text import FileError

ROWS = [["Subject", "Score"], ["a", 1.234], ["b", 2]]


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def read(book, folder, **options):
    book.save(folder / "labels.xlsx")
    return read_table(folder / "labels.xlsx", required=["subject", "score"], **options)


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(path.with_name("b.xlsx"), "w", 8) as out:
        for name in source.namelist():
            out.writestr(name, source.read(name).replace(old, new))
    return path.with_name("b.xlsx")


def test_a_table_under_a_title_with_notes_beside_it_keeps_its_row_numbers(tmp_path):
    rows = [["Ward 3"], [], [None, "Subject", "Score"], [None, "a", 1.234, "ask"], [], [None, "b", "x"]]
    table = read(workbook(rows), tmp_path)
    assert (table.text("subject"), table.lines) == (["a", "b"], [4, 6])
    with pytest.raises(FileError, match="sheet 'Sheet', line 6: score 'x' is not a number"):
        table.numbers("score")


def test_cells_read_as_they_are_shown(tmp_path):
    day = datetime.fromisoformat("2025-07-15")
    values = [7, 12.0, 0.1 + 0.2, True, day, time(1, 2, 3), timedelta(hours=25, seconds=1.5), "a\nb"]
    book = workbook([ROWS[0], *([value, 1] for value in values)])
    book.active["A2"].number_format = "000"
    shown = ["007", "12", "0.3", "true", "2025-07-15", "01:02:03", "25:00:01.500", "a b"]
    assert read(book, tmp_path).text("subject") == shown


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    book = workbook([*ROWS, [None, 3]])
    book.active.merge_cells("A3:A4")
    assert read(book, tmp_path).text("subject") == ["a", "b", "b"]


def test_the_sheet_with_the_columns_is_read_and_two_need_a_choice(tmp_path):
    book = workbook()
    book.create_sheet("Read me", 0).append(["Subject", "is the hospital number"])
    assert read(book, tmp_path).numbers("score").tolist() == [1.234, 2]
    old = book.copy_worksheet(book["Sheet"])
    old.title, old["B2"] = "Old", 9
    with pytest.raises(FileError, match="'Sheet', 'Old' could be the table"):
        read(book, tmp_path)
    assert read(book, tmp_path, sheet="old").numbers("score")[0] == 9
    with pytest.raises(FileError, match="no sheet 'new'"):
        read(book, tmp_path, sheet="new")
    old.sheet_state = "hidden"
    assert read(book, tmp_path).numbers("score")[0] == 1.234


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(tmp_path):
    with pytest.raises(FileError, match="cell B2: this formula was never calculated"):
        read(workbook([ROWS[0], ["a", "=1+2"]]), tmp_path)
    path = rewritten(tmp_path / "labels.xlsx", b"</f>", b"</f><v>3</v>")
    assert read_table(path).numbers("score").tolist() == [3]


def test_a_wrong_statement_of_a_sheets_extent_loses_no_row(tmp_path):
    read(workbook(), tmp_path)
    assert len(read_table(rewritten(tmp_path / "labels.xlsx", b'ref="A1:B3"', b'ref="A1"'))) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<sheetData>", b"<sheetData>" + b" " * (17 << 20), "16 MiB unpacked"),
        (b'<row r="3"', b'<row r="9000000"', "1,000,000 cells"),
        (b'r="B3"', b'r="XFD3"', "16,384 columns"),
        (b"</sheetData>", b"", "damaged workbook"),
    ],
    ids=["size", "rows", "columns", "xml"],
)
def test_a_workbook_past_a_limit_or_damaged_is_refused(tmp_path, old, new, message):
    read(workbook(), tmp_path)
    with pytest.raises(FileError, match=message):
        read_table(rewritten(tmp_path / "labels.xlsx", old, new))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5))
def test_numbers_come_back_to_fifteen_digits(tmp_path_factory, values):
    table = read(workbook([ROWS[0], *(["a", value] for value in values)]), tmp_path_factory.mktemp("book"))
    assert table.numbers("score").tolist() == pytest.approx(values, rel=1e-14)
