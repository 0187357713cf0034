"""Siena's lists of seizures, which were typed by hand, and a table of corrections to them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from eegarena._tables import Table, read_table
from eegarena._text import FileError, quoted, read_text

MAX_BYTES = 256 << 10
MAX_SEIZURES = 999
DAY = 86_400

_MOST_READINGS = 4
_HEADING = re.compile(r"seizure\s*n[\s.°o]*([0-9]{1,3})\b")
_FIELD = re.compile(r"(file ?name|(?:registration |seizure )?(?:start|end) time) ?:? ?(.*)")
_CLOCK = re.compile(r"(?<![\d.:])([01]? ?\d|2 ?[0-3]) ?[.:] ?([0-5]\d) ?[.:] ?([0-5]\d)(?![.:]?\d)", re.ASCII)
_TWELVE_HOUR = re.compile(r"\b[ap]\.?m\b|\d[ap]m\b")


@dataclass(frozen=True)
class Seizure:
    """Times are seconds after midnight. A list may offer two for one moment; none means unreadable."""

    number: int
    file: str
    where: str
    starts: tuple[int, ...] = ()
    ends: tuple[int, ...] = ()
    registration_start: int | None = None
    registration_end: int | None = None


def clocks(text: str) -> tuple[int, ...]:
    """Read each time in a field: `19.58.36`, `16:13.23`, `1 6.49.25`. Any other digit spoils the field."""
    if re.search(r"\d", _CLOCK.sub("", text)) or _TWELVE_HOUR.search(text.lower()):
        return ()
    if len(found := _CLOCK.findall(text)) > _MOST_READINGS:
        return ()
    return tuple(3600 * int(h.replace(" ", "")) + 60 * int(m) + int(s) for h, m, s in found)


def clock_text(seconds: float) -> str:
    whole = round(seconds) % DAY
    return f"{whole // 3600:02}.{whole // 60 % 60:02}.{whole % 60:02}"


def file_key(name: str) -> str:
    """The lists have the letter O for a zero, as in PNO6-1.edf."""
    base = name.lower().replace("\\", "/").rpartition("/")[2]
    return "".join(base.split()).removesuffix(".edf").replace("o", "0")


def read_list(path: Path) -> list[Seizure]:
    """A file's name and its registration times hold until others are given, as in PN01 and PN12."""
    reader = _Reader(path.name)
    for line, text in enumerate(read_text(path, max_bytes=MAX_BYTES).split("\n"), 1):
        reader.read(line, " ".join(text.lower().split()))
    if not reader.seizures:
        raise FileError(
            f"{path.name} lists no seizure. It needs lines such as 'Seizure start time: 19.58.36'."
        )
    return [
        replace(
            seizure,
            registration_start=reader.registrations.get((seizure.file, "start")),
            registration_end=reader.registrations.get((seizure.file, "end")),
        )
        for seizure in reader.seizures
    ]


class _Reader:
    def __init__(self, name: str) -> None:
        self.seizures: list[Seizure] = []
        self.registrations: dict[tuple[str, str], int] = {}
        self._name, self._file = name, ""
        # The seizure's fields that were read since its heading. None before the first.
        self._seen: set[str] | None = None

    def read(self, line: int, text: str) -> None:
        if heading := _HEADING.match(text):
            self._begin(int(heading[1]), line)
        elif field := _FIELD.match(text):
            edge = "start" if "start" in field[1] else "end"
            if field[1].startswith("file"):
                self._file = file_key(field[2])
                if self._seen == set():
                    self.seizures[-1] = replace(self.seizures[-1], file=self._file)
            elif not field[1].startswith("registration"):
                self._set_time(edge, clocks(field[2]), line)
            elif len(times := clocks(field[2])) == 1:
                self.registrations.setdefault((self._file, edge), times[0])
        elif _CLOCK.search(text):
            # Skipping it could leave a seizure among the windows that have none.
            raise FileError(
                f"{self._name}, line {line}: {quoted(text)} holds a time, and is no known field. "
                "Write it as 'Seizure start time: 19.58.36'."
            )

    def _begin(self, number: int, line: int) -> None:
        if len(self.seizures) == MAX_SEIZURES:
            raise FileError(
                f"{self._name} lists over {MAX_SEIZURES} seizures. Check that it is the right file."
            )
        self.seizures.append(Seizure(number, self._file, f"{self._name}, line {line}"))
        self._seen = set()

    def _set_time(self, edge: str, times: tuple[int, ...], line: int) -> None:
        if self._seen is None or edge in self._seen:
            self._begin(self.seizures[-1].number + 1 if self.seizures else 1, line)
        last = self.seizures[-1]
        self.seizures[-1] = replace(last, starts=times) if edge == "start" else replace(last, ends=times)
        self._seen = {*(self._seen or ()), edge}


class Corrections:
    """Rows of file, seizure, start and end. An empty time stays as listed; `none` strikes the seizure."""

    def __init__(self, path: Path) -> None:
        self._table = table = read_table(path, required=("file", "seizure", "start", "end"))
        self._rows: dict[tuple[str, int], int] = {}
        for row, (name, number) in enumerate(zip(table.text("file"), table.numbers("seizure"), strict=True)):
            if not re.match(r"pn\d\d", file_key(name)):
                raise table.error(row, "file", "must name a recording, such as PN00-3.edf.")
            if not (number.is_integer() and number > 0):
                raise table.error(row, "seizure", "must be the seizure's number in its list, such as 3.")
            if (first := self._rows.setdefault((file_key(name)[:4], int(number)), row)) != row:
                raise table.error(row, "seizure", f"is corrected on line {table.lines[first]} too. Keep one.")
        self._files = [file_key(name) for name in table.text("file")]
        self._starts, self._ends = _times(table, "start"), _times(table, "end")
        self._name = path.name

    def apply(self, subject: str, listed: list[Seizure], files: set[str]) -> list[Seizure]:
        """`files` are the keys of the subject's recordings that are at hand."""
        seizures = list(listed)
        for (owner, number), row in self._rows.items():
            if owner != subject.lower():
                continue
            file, starts, ends = self._files[row], self._starts[row], self._ends[row]
            if file not in files | {seizure.file for seizure in listed}:
                raise self._table.error(row, "file", f"is no recording of {subject}. Check its name.")
            old = next((seizure for seizure in listed if seizure.number == number), None)
            if old is None and not (starts and ends):
                raise self._table.error(row, "seizure", "is not in the list. To add it, give both its times.")
            seizures = [seizure for seizure in seizures if seizure is not old]
            if starts is not None and ends is not None:
                starts, ends = starts or (old.starts if old else ()), ends or (old.ends if old else ())
                # With no registration times, the EDF header's clock alone places it.
                where = f"{self._name}, line {self._table.lines[row]}"
                seizures.append(Seizure(number, file, where, starts, ends))
        return seizures


def _times(table: Table, column: str) -> list[tuple[int, ...] | None]:
    times: list[tuple[int, ...] | None] = []
    for row, text in enumerate(table.text(column)):
        if text.lower() == "none":
            times.append(None)
        elif len(found := clocks(text)) == 1 or not text:
            times.append(found)
        else:
            raise table.error(row, column, "must be one time on the 24-hour clock, such as 18.29.29.")
    return times
