"""Read the sheets of an Excel workbook (.xlsx) as the text that their cells show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from eegarena._extras import how_to_install
from eegarena._table_layout import MAX_COLUMNS
from eegarena._text import FileError, size_text
from eegarena._zip_format import ZipReader

MAX_UNPACKED = 16 << 20
MAX_PARTS = 1_000
MAX_CELLS = 1_000_000
# More than the cells and values that fit in MAX_UNPACKED, as a spreadsheet program writes them.
_MAX_ELEMENTS = 1_500_000

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")

Grid = list[list[str]]


def is_workbook(data: bytes) -> bool:
    """Tell by the content, since people rename files."""
    return data.startswith(b"PK\x03\x04") and b"xl/" in data


def read_sheets(data: bytes, name: str) -> dict[str, Grid]:
    """Give the rows of each visible sheet that holds anything. Row 1 of a sheet is first in its list."""
    try:
        import openpyxl
    except ImportError:
        raise FileError(
            f"{name} is an Excel workbook. Save it as CSV, or add the extra [data]. {how_to_install('data')}"
        ) from None
    try:
        data = _repacked(data, name)
        with warnings.catch_warnings():
            # They tell of styles and extensions that saving would lose, and nothing is saved.
            warnings.filterwarnings("ignore", module="openpyxl")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            return _Reader(name).sheets(values, formulas)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # The zip and XML parsers raise almost any type on a damaged file.
        raise FileError(
            f"{name} is a damaged workbook, or not an .xlsx file. Save it again as .xlsx or CSV."
        ) from error


def _repacked(data: bytes, name: str) -> bytes:
    """openpyxl uses zipfile, which is bounded by no declared size. So it gets a checked, stored copy."""
    reader = ZipReader(io.BytesIO(data))
    parts = {} if reader.count > MAX_PARTS else {entry.name: entry for entry in reader.entries()}
    if reader.count > MAX_PARTS or sum(part.size for part in parts.values()) > MAX_UNPACKED:
        raise FileError(
            f"{name} is over a workbook's limit of {size_text(MAX_UNPACKED)} unpacked or {MAX_PARTS:,} "
            "parts. Save the table as CSV."
        )
    reader.check_apart(list(parts.values()))
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for part in parts.values():
            part.check_readable()
            archive.writestr(part.name, content := b"".join(reader.content(part)))
            # openpyxl builds a whole row, or all the styles, before anything can be counted.
            if content.count(b"<") - content.count(b"</") > _MAX_ELEMENTS:
                raise _too_many_cells(name)
    return copy.getvalue()


def _too_many_cells(name: str) -> FileError:
    return FileError(f"{name} is over a workbook's limit of {MAX_CELLS:,} cells. Save the table as CSV.")


class _Reader:
    """Counts cells across sheets: a small file can name far-off cells, or one long text many times."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._cells = 0

    def sheets(self, values: Any, formulas: Any) -> dict[str, Grid]:
        found = {}
        for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
            if sheet.sheet_state != "visible":
                continue
            with sheet._get_source() as source:  # Read-only sheets do not tell of merged cells.
                xml = source.read()
            self._count(len(xml) // 100)
            if grid := self._grid(sheet, twin if _FORMULA.search(xml) else None):
                self._fill_merged(grid, xml)
                found[sheet.title] = grid
        return found

    def _grid(self, sheet: Any, twin: Any) -> Grid:
        grid: Grid = []
        written = _rows(twin) if twin else None
        for cells in _rows(sheet):
            if written:
                self._refuse_uncalculated(sheet.title, cells, next(written))
            row = [_shown(cell) for cell in cells]
            self._count(max(1, len(row)) + sum(map(len, row)) // 50)
            while row and not row[-1]:
                row.pop()
            grid.append(row)
        while grid and not grid[-1]:
            grid.pop()
        width = max(map(len, grid), default=0)
        if width > MAX_COLUMNS:
            raise FileError(f"{self._name} has {width:,} columns, over the limit of {MAX_COLUMNS:,}.")
        self._count(width * len(grid) - sum(map(len, grid)))
        return [row + [""] * (width - len(row)) for row in grid]

    def _fill_merged(self, grid: Grid, xml: bytes) -> None:
        """A cell that is merged down over several rows, as a patient's over their recordings, is in each."""
        from openpyxl.utils import column_index_from_string

        for letters, first, last in _MERGED.findall(xml):
            column, rows = column_index_from_string(letters.decode()) - 1, grid[int(first) - 1 : int(last)]
            if rows and column < len(rows[0]):
                self._count(len(rows) * (1 + len(rows[0][column]) // 50))
                for row in rows:
                    row[column] = rows[0][column]

    def _refuse_uncalculated(self, title: str, cells: Any, written: Any) -> None:
        for cell, formula in zip(cells, written, strict=True):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise FileError(
                    f"{self._name}, sheet {title!r}, cell {formula.coordinate}: this formula was never "
                    "calculated. Open the file in a spreadsheet program and save it."
                )

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise _too_many_cells(self._name)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state A1 whatever the sheet holds.
    yield from sheet.iter_rows()


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A spreadsheet shows 15 digits; and the format 000 is how people keep the zeros of 007.
        digits = cell.number_format or ""
        return f"{value:.15g}".zfill(len(digits[:20]) if set(digits) == {"0"} else 0)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return " ".join(str(value).splitlines()).strip()
