import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena._tables import read_table
from eegarena._text import FileError

CLEAN = "id,response_time,note\n007,1.234,café\n008,,b\n009,0.5,\n"
SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1.234", '"1,234"').replace("0.5", ' "0,5" '),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "header spelling": CLEAN.replace("id,response_time", " ID , Response Time"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "title": "Results, final\n\n" + CLEAN,
    "padded title": "Results;;\n;;\n" + CLEAN.replace(",", ";"),
    "comments": "# made by a, b, c\n" + CLEAN + "# end\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "missing values": CLEAN.replace(",,b", ",#N/A,b").replace("0.5,", "0.5,n/a"),
    "formula ids": CLEAN.replace("007", '="007"'),
    "joined files": CLEAN.replace("009", "id,response_time,note\n009"),
    "index column": "," + CLEAN.replace("\n0", "\n1,0"),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("required", [(), ("id", "response_time")])
@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_read_like_the_clean_file(read, form, required):
    for encoding in ("utf-8", "utf-16", "cp1252"):
        table = read(SAME[form], encoding, required=required)
        assert table.text("id") == ["007", "008", "009"]
        assert table.text("note") == ["café", "b", ""]
        np.testing.assert_array_equal(table.numbers("response_time"), [1.234, np.nan, 0.5])


def test_lines_count_titles_empty_rows_and_breaks_inside_cells(read):
    table = read('Title\n\n A ,b\n1,"x\ny"\n\n2,z\n')
    assert (table.columns, table.lines, len(table)) == (("a", "b"), [4, 7], 2)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("x\n1\n", [1]),
        ("x;y\n1,234;a\n", [1.234]),
        ("x\ty\n1,234\t0,5\n", [1.234]),
        ("x;y\n1.234,5;a\n1 234,5;b\n−2;c\n", [1234.5, 1234.5, -2]),
        ('x,y\n"1,234.5",a\n1E-3,b\n', [1234.5, 0.001]),
        ("x,y\nTRUE,a\nFalse,b\nNone,c\n", [1, 0, np.nan]),
        ("y,x\n", []),
    ],
)
@pytest.mark.parametrize("required", [(), ("x",)])
def test_numbers_read_in_their_usual_spellings(read, text, values, required):
    np.testing.assert_array_equal(read(text, required=required).numbers("x"), values)


def test_a_header_that_numpy_wrote_as_a_comment_is_found(read):
    assert read("# x,y\n1,2\n3,4\n", required=["x"]).text("x") == ["1", "3"]


def test_a_class_called_none_stays_text(read):
    assert read("label,n\nnone,1\nNA,2\n").text("label") == ["none", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x,y\n"1,234",a\n', r"line 2: x '1,234' could mean 1.234 or 1234"),
        ("x;y\n5;1\n1.234;0,5\n", r"line 3: x '1.234' could mean"),
        ("x;y\n0.5;a\n1,234;b\n", r"line 3: x '1,234' could mean"),
        ("x,y\n1,a\nfast,b\n", r"line 3: x 'fast' is not a number"),
        ("x,y\n1_000,a\n", "is not a number"),
        ("y,x\na,1,5\nb,2,5\n", r"line 2: .* 3 cells, .* decimal comma"),
        ("x,y\n1,a\n2", r"line 3: .* 1 cell, .* cut short"),
        ('x,y\n1,"a\n2,b\n', r"line 2: a quotation mark"),
        ("x,X\n1,2\n", "columns 1 and 2 are both called 'x'"),
        ("a,b\n1,2\n", "no column 'x'; its header has 'a', 'b'"),
        ("y,x\n,[ms]\na,1\n", "line 2: this row holds units"),
        ("y,x\na,1\nTotal,1\n", "line 3: 'Total' is a row of totals"),
        ("\n \n", "is empty"),
        pytest.param("x\n" * 2_000_001, "over the limit of 2,000,000 lines", id="lines"),
        pytest.param('"' * 20_000_002, "10,000,000 cells", id="cells"),
        pytest.param("x" + ",y" * 2000, "over the limit of 2,000", id="columns"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(FileError, match=rf"t\.csv.*{message}"):
        read(text, required=["x"]).numbers("x")


def test_an_unknown_code_page_matters_only_in_a_column_that_is_used(read):
    table = read("x,note\n1,Иванов\n", "cp1251")
    assert table.numbers("x") == [1]
    with pytest.raises(FileError, match=r"line 2: .* code page"):
        table.text("note")


@given(
    st.lists(st.tuples(st.text('ab ,;|\t"\né0'), st.floats(allow_nan=False)), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_reads_back(read, rows, separator, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows([("name", "x"), *rows])
    table = read(text.getvalue(), required=["name", "x"])
    assert table.text("name") == [name.strip() for name, _ in rows]
    assert table.numbers("x").tolist() == [number for _, number in rows]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'x,;\t"\n\r1.# é', "234", "sep=", "# "])).map("".join), st.booleans())
def test_any_text_is_read_or_refused_with_a_message(read, text, named):
    with suppress(FileError):
        table = read(text, required=["x"] * named)
        for column in table.columns:
            assert len(table.text(column)) == len(table.numbers(column)) == len(table)
