"""Find the separator, the header and the rows in the text of a table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from eegarena._numbers import readings
from eegarena._text import FileError, listed, plain_name, quoted

MAX_LINES = 2_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000
MAX_LINE_CHARACTERS = 1 << 20
HEADER_WITHIN = 30

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\n\w])"?[\t;|, ]*\n', re.IGNORECASE)
_SPACE_AFTER_QUOTE = re.compile(r'("[^"]*")(?: +(?=[\t;|,\n]|\Z))?')
_TOTAL = re.compile(r"(?:grand )?totals?:?", re.IGNORECASE)
_UNIT = re.compile(r"\[[^\d\]]+\]|\([^\d)]+\)|m?s|[-%]")
_HEAD_CHARACTERS = 1 << 20

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]
    lines: list[int]
    rows: list[list[str]]


def split_table(text: str, name: str, required: Sequence[str]) -> Layout:
    """Split a table into its header and rows, each as wide as the header."""
    separators = list(_SEPARATORS)
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = [declared[1]], "\n" + text[declared.end() :]
    cell_count = max(text.count('"') // 2, *map(text.count, separators))
    if text.count("\n") > MAX_LINES or cell_count > MAX_CELLS:
        raise FileError(f"{name} is over the limit of {MAX_LINES:,} lines or {MAX_CELLS:,} cells. Split it.")
    _refuse_long_lines(text, name)
    if '" ' in text:
        text = _SPACE_AFTER_QUOTE.sub(r"\1", text)
    separator, (header_line, header) = _find_header(text, name, separators, {*map(plain_name, required)})
    width = len(header)
    if width > MAX_COLUMNS:
        raise FileError(f"{name} has {width:,} columns, over the limit of {MAX_COLUMNS:,}. Remove some.")
    lines, rows = [], []
    for line, cells in _rows(text, name, separator):
        if line <= header_line or (len(cells) != width and _is_comment(cells)):
            continue
        if len(cells) < width or any(cells[width:]):
            raise _uneven_row(name, separator, (line, cells), (header_line, header))
        if cells[:width] != header:  # Files that were joined repeat it.
            lines.append(line)
            rows.append(cells)
    if rows:
        _refuse_other_rows(name, (lines[0], rows[0]), (lines[-1], rows[-1]))
    return Layout(separator, header, lines, rows)


def split_grid(grid: list[list[str]], required: Sequence[str], name: str) -> Layout:
    """Split the cells of a sheet. No cell can have slipped there, so notes beside the table are ignored."""
    filled = [(line, cells) for line, cells in enumerate(grid, 1) if any(cells)]
    _, (header_line, header) = _best_header(filled[: 2 * HEADER_WITHIN], {*map(plain_name, required)})
    width = _width(header)
    body = [
        (line, cells[:width])
        for line, cells in filled
        if line > header_line and any(cells[:width]) and cells[:width] != header[:width]
        if not _is_comment(cells) or any(cells[1:])
    ]
    if body:
        _refuse_other_rows(name, body[0], body[-1])
    return Layout("\t", header[:width], [line for line, _ in body], [cells for _, cells in body])


def _refuse_long_lines(text: str, name: str) -> None:
    """Before a line is split: its cells would take ten times its memory."""
    start = 0
    while len(text) - start > MAX_LINE_CHARACTERS:
        if (end := text.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)) < 0:
            line = text.count("\n", 0, start) + 1
            raise FileError(
                f"{name}, line {line} is over the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Give each row a line of its own."
            )
        start = end + 1


def _refuse_other_rows(name: str, first: Row, last: Row) -> None:
    """Units are not skipped, because [ms] where seconds are wanted would then go unnoticed."""
    if not all(first[1]) and all(_UNIT.fullmatch(cell) for cell in first[1] if cell):
        raise FileError(
            f"{name}, line {first[0]}: this row holds units, not data. Check them, and remove it."
        )
    if _TOTAL.fullmatch(last[1][0]):
        raise FileError(f"{name}, line {last[0]}: {quoted(last[1][0])} is a row of totals. Remove it.")


def _rows(text: str, name: str, separator: str, *, strict: bool = True) -> Iterator[Row]:
    """Yield each row that is not empty, trimmed, with the line that it starts on."""
    if '"' not in text:
        for line, row in enumerate(text.split("\n"), 1):
            if any(cells := [cell.strip() for cell in row.split(separator)]):
                yield line, cells
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for raw in reader:
            if any(cells := [cell.strip() for cell in raw]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            start = quoted(text.split("\n", line)[line - 1])
            if "field limit" in str(error):
                raise FileError(
                    f"{name}, line {line}: a cell in {start} is over the limit of {csv.field_size_limit():,} "
                    "characters. Shorten it, or close its quotation mark."
                ) from None
            raise FileError(
                f"{name}, line {line}: a quotation mark in {start} is not closed where its cell ends. "
                'Close it, and write a quotation mark inside a cell as "".'
            ) from None


def _find_header(text: str, name: str, separators: list[str], required: set[str]) -> tuple[str, Row]:
    """Try each separator on the first rows, and keep the header that explains them best."""
    head = text[:_HEAD_CHARACTERS]
    present = [each for each in separators if each in head]
    # One that is absent stands for a table of one column, which may still hold decimal commas.
    absent = [each for each in separators if each not in present][:1]
    found = []
    for separator in present + absent:
        if rows := list(islice(_rows(head, name, separator, strict=False), 2 * HEADER_WITHIN)):
            rank, header_row = _best_header(rows, required)
            found.append((rank, header_row, separator))
            if len(present) == 1 and rank[:3] == (len(required), True, True):
                break
    if not found:
        raise FileError(f"{name} is empty. It needs a header row, then a row for each item.")
    _, (line, header), separator = max(found, key=lambda each: each[0])
    return separator, (line, header[: _width(header)])


def _best_header(rows: list[Row], required: set[str]) -> tuple[tuple[int, bool, bool, int, int], Row]:
    """Rank a header by the wanted names in it, by whether the rows below fit it, and by its width."""
    rows = _without_comments(rows, required) or rows
    index = _header_index(rows, required)
    line, header = rows[index]
    width = _width(header)
    named = _is_names(header)
    fitting = sum(len(cells) >= width and not any(cells[width:]) for _, cells in rows[index:])
    fits = named and 2 * fitting > len(rows) - index and (fitting > 1 or len(rows) == 1)
    wanted = len(required.intersection(map(plain_name, header)))
    return (wanted, fits, named and width > 1, fitting, -line), rows[index]


def _without_comments(rows: list[Row], required: set[str]) -> list[Row]:
    kept = []
    for line, cells in rows:
        if not _is_comment(cells):
            kept.append((line, cells))
        elif required and required <= {*map(plain_name, bare := [cells[0][2:], *cells[1:]])}:
            kept.append((line, bare))  # numpy.savetxt writes the header as a comment.
    return kept


def _header_index(rows: list[Row], required: set[str]) -> int:
    candidates = [cells for _, cells in rows[:HEADER_WITHIN]]
    best = (0, 0)
    for index, cells in enumerate(candidates if required else ()):
        best = max(best, (len(required.intersection(map(plain_name, cells))), -index))
        if best[0] == len(required):
            break
    if best[0]:
        return -best[1]
    # A title is narrower than the table, though a spreadsheet pads it with empty cells.
    usual = Counter(_width(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    return next((index for index, cells in enumerate(candidates) if _width(cells) >= usual), 0)


def _width(cells: list[str]) -> int:
    width = len(cells)
    while not cells[width - 1]:
        width -= 1
    return width


def _is_names(cells: list[str]) -> bool:
    return not all(map(readings, cells))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ")


def _uneven_row(name: str, separator: str, row: Row, header: Row) -> FileError:
    count, width = max(_width(row[1]), min(len(row[1]), len(header[1]))), len(header[1])
    marks = _SEPARATORS.get(separator, repr(separator))
    if count > width:
        mend = f"Put quotation marks around cells that hold {marks}"
        mend += ", such as numbers with a decimal comma." if separator == "," else "."
    else:
        mend = f"Give it all its cells, with {marks} between them, or remove it. Was the file cut short?"
    return FileError(
        f"{name}, line {row[0]}: the row {quoted(separator.join(row[1]))} has {count} "
        f"cell{'s' * (count != 1)}, but the header on line {header[0]} has {width} "
        f"({listed(header[1])}). {mend}"
    )
