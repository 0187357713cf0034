"""The one reader of CSV, TSV and xlsx files. Cells stay text until a column is asked for as numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._numbers import MISSING_TEXT, TWO_READINGS, WORDS, readings
from eegarena._table_layout import Layout, split_grid, split_table
from eegarena._text import (
    UNDECODED,
    FileError,
    decode_partly,
    listed,
    plain_name,
    quoted,
    read_bytes,
    unknown_encoding,
)
from eegarena._workbooks import is_workbook, read_sheets

MAX_BYTES = 64 << 20
_HEAD_ROWS = 100


class Table:
    """Rows under a header. A column is found whatever its letter case, spaces, hyphens or underscores."""

    def __init__(self, name: str, layout: Layout) -> None:
        self.name = name
        self.columns = tuple(" ".join(title.lower().split()) for title in layout.header if title)
        self.lines = layout.lines
        self._layout = layout
        self._places: dict[str, list[int]] = {}
        for place, title in enumerate(layout.header):
            self._places.setdefault(plain_name(title), []).append(place)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return plain_name(column) in self._places

    def require(self, columns: Sequence[str]) -> None:
        if missing := [column for column in columns if column not in self]:
            raise FileError(
                f"{self.name} has no column {listed(missing)}; its header has {listed(self.columns, 12)}. "
                "Name the columns in the first row."
            )
        for column in columns:
            if len(places := self._places[plain_name(column)]) > 1:
                raise FileError(
                    f"{self.name}: columns {places[0] + 1} and {places[1] + 1} are both called {column!r}. "
                    "Rename or remove one."
                )

    def text(self, column: str) -> list[str]:
        """Give a column as it was written, with "" where a value is missing."""
        return ["" if cell.lower() in MISSING_TEXT else _unwrapped(cell) for cell in self._cells(column)]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """Give a column as numbers, with NaN where a value is missing."""
        cells = self._cells(column)
        # float() would take 1_000, and would read the 1.234 of a German spreadsheet as a fraction.
        if "_" not in "".join(cells) and not self._may_group_with_points(cells):
            try:
                return np.array([WORDS[cell] if cell in WORDS else float(cell) for cell in cells], np.float64)
            except ValueError:
                pass
        return np.array(self._spelled_numbers(column, cells), np.float64)

    def without(self, dropped: Sequence[bool]) -> "Table":
        """Give the rows that are not marked, with their line numbers."""
        kept = [row for row, drop in enumerate(dropped) if not drop]
        lines, rows = [self.lines[row] for row in kept], [self._layout.rows[row] for row in kept]
        return Table(self.name, replace(self._layout, lines=lines, rows=rows))

    def error(self, row: int, column: str, problem: str) -> FileError:
        """Make the error for one cell: file, line, column and value, then `problem` with its mend."""
        cell = self._layout.rows[row][self._places[plain_name(column)][0]]
        return FileError(f"{self.name}, line {self.lines[row]}: {column} {quoted(cell)} {problem}")

    def _cells(self, column: str) -> list[str]:
        self.require([column])
        place = self._places[plain_name(column)][0]
        cells = [row[place] for row in self._layout.rows]
        if not "".join(cells).isascii():
            for line, cell in zip(self.lines, cells, strict=True):
                if UNDECODED.search(cell):
                    raise unknown_encoding(self.name, line, cell)
        return cells

    def _may_group_with_points(self, cells: list[str]) -> bool:
        if not all(TWO_READINGS.fullmatch(cell) for cell in cells if "." in cell):
            return False
        return any("." in cell for cell in cells) and "," in self._decimal_marks

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return _sure_marks(cell for row in self._layout.rows for cell in row)

    def _spelled_numbers(self, column: str, cells: list[str]) -> list[float]:
        values = []
        marks = _sure_marks(cells)
        for row, cell in enumerate(cells):
            found = readings(_unwrapped(cell))
            if not found:
                raise self.error(
                    row, column, "is not a number. Write one such as 1.5, or leave the cell empty."
                )
            mark = (
                self._settle(row, column, cell, marks) if TWO_READINGS.fullmatch(cell) else next(iter(found))
            )
            values.append(found[mark])
        return values

    def _settle(self, row: int, column: str, cell: str, column_marks: set[str]) -> str:
        """Take the mark in 1,234 or 1.234 as the decimal one only if the rest of the file agrees."""
        mark = cell[-4]
        # Spreadsheets separate with semicolons just where the comma is the decimal mark.
        usual = {".", ","} if self._layout.separator == ";" else {"."}
        marks = column_marks or self._decimal_marks
        if marks == {mark} or (not marks and mark in usual):
            return mark
        fraction, whole = cell.replace(",", "."), cell.replace(mark, "")
        raise self.error(
            row,
            column,
            f"could mean {fraction} or {whole}. "
            "Save the file with one decimal mark, the point, and no thousands separators.",
        )


def read_table(
    path: Path | str,
    *,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    sheet: str | None = None,
    max_bytes: int = MAX_BYTES,
) -> Table:
    """Read a table. Naming `required` or `optional` columns also tells the header from a title above it."""
    name, known = str(path), [*required, *optional]
    data = read_bytes(path, max_bytes=max_bytes)
    if is_workbook(data):
        table = _sheet_table(data, name, known, sheet)
    else:
        table = Table(name, split_table(decode_partly(data, name), name, known))
    table.require(required)
    return table


def _sheet_table(data: bytes, name: str, known: Sequence[str], sheet: str | None) -> Table:
    """Read the sheet that is named, or else the one that has most of the known columns."""
    grids = read_sheets(data, name)
    if not grids:
        raise FileError(f"{name} is empty. It needs a header row, then a row for each item.")
    titles = [title for title in grids if sheet is None or plain_name(title) == plain_name(sheet)]
    if not titles:
        raise FileError(f"{name} has no sheet {quoted(sheet or '')} with cells. It has {listed(grids)}.")
    wanted = {*map(plain_name, known)}
    held = {
        title: max(len(wanted.intersection(map(plain_name, row))) for row in grids[title][:_HEAD_ROWS])
        for title in titles
    }
    best = [title for title in titles if held[title] == max(held.values())]
    if len(best) > 1 and held[best[0]] >= min(len(wanted), 2):
        raise FileError(
            f"{name}: each of the sheets {listed(best)} could be the table. Hide or remove the others."
        )
    name = f"{name}, sheet {quoted(best[0])}"
    return Table(name, split_grid(grids[best[0]], known, name))


def _sure_marks(cells: Iterable[str]) -> set[str]:
    """Give the decimal marks of the cells that can be read in one way only."""
    marks: set[str] = set()
    for cell in cells:
        if (("," in cell and "," not in marks) or ("." in cell and "." not in marks)) and len(
            found := readings(cell)
        ) == 1:
            marks.update(found)
    return marks


def _unwrapped(cell: str) -> str:
    """Undo ="007", which exports write so that a spreadsheet keeps the zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
