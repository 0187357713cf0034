"""Read subjects' age, sex and handedness from a data set's table. A fault here never stops a release."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar
from unicodedata import normalize

from eegarena._numbers import WORDS, is_missing, readings
from eegarena._people import Hand, Person, Sex, hand
from eegarena._tables import Table, read_table
from eegarena._text import FileError, plain_name
from eegarena_datasets._recordings import Found, subject_key

T = TypeVar("T")

TABLES = (
    "participants.tsv",
    "participants.csv",
    "participants.xlsx",
    "subject-info.csv",
    "subject_info.csv",
)
_COLUMNS = {
    "subject": ("participant_id", "subject", "subject_id", "participant", "patient_id", "patient", "id"),
    "age": ("age", "age_years", "age (years)"),
    "sex": ("sex", "gender"),
    "handedness": ("handedness", "hand", "dominant_hand", "ehq_total"),
}
_OLDEST = 120
_SEXES: dict[Sex, tuple[str, ...]] = {
    "female": ("f", "female", "w", "woman", "girl"),
    "male": ("m", "male", "man", "boy"),
    "other": ("o", "other"),
}
_HANDS: dict[Hand, tuple[str, ...]] = {
    "right": ("r", "right", "right_handed"),
    "left": ("l", "left", "left_handed"),
    "mixed": ("a", "ambidextrous", "mixed", "both"),
}
# BIDS writes 89+ for all who are older.
_YEARS = re.compile(r"\s*(\+|y|yrs?|years?)$", re.IGNORECASE)
_WANTED = {"age": "years", "sex": "F, M or O", "handedness": "R, L, A or an Edinburgh quotient"}


def read_people(root: Path, found: Found) -> None:
    """Add what the first of the usual tables says of those whom the finder has not described."""
    held = {path.name.lower(): path for path in sorted(root.iterdir())}
    if (path := next((held[name] for name in TABLES if name in held), None)) is None:
        return
    try:
        table = read_table(path, optional=[name for names in _COLUMNS.values() for name in names])
    except FileError as error:
        found.notes.append(_unread(path.name, error))
        return
    if column := _column(table, "subject"):
        describe(found, table, path.name, column)
    if not found.people and any(_column(table, trait) for trait in _WANTED):
        found.notes.append(
            f"No row of {path.name} was matched to a subject, so there are no scores by group. "
            "Give it a column participant_id, with the subjects' names."
        )


def describe(found: Found, table: Table, name: str, subjects: str | Mapping[int, str]) -> None:
    """`subjects` is the column that names them, or each row's subject."""
    try:
        owners = dict(enumerate(table.text(subjects))) if isinstance(subjects, str) else subjects
        known = {subject_key(each.subject): each.subject for each in found.recordings}
        rows = {row: known[key] for row, owner in owners.items() if (key := subject_key(owner)) in known}
        reader = _Reader(table, name, rows, found.notes)
        ages, sexes = reader.read("age", _age), reader.read("sex", read_sex)
        quotients = reader.holds_quotients()
        hands = reader.read("handedness", lambda cell: _hand(cell, quotients))
    except FileError as error:
        found.notes.append(_unread(name, error))
        return
    for subject in rows.values():
        before = found.people.get(subject, Person())
        found.people[subject] = Person(
            ages.get(subject) if before.age is None else before.age,
            before.sex or sexes.get(subject),
            before.handedness or hands.get(subject),
        )


class _Reader:
    def __init__(self, table: Table, name: str, rows: Mapping[int, str], notes: list[str]) -> None:
        self._table, self._name, self._rows, self._notes = table, name, rows, notes

    def read(self, trait: str, parse: Callable[[str], T | None]) -> dict[str, T]:
        """A subject with several rows, one a session say, gets the first value."""
        values: dict[str, T] = {}
        unread = []
        for row, cell in self._cells(trait):
            if (value := parse(cell)) is None:
                unread.append(self._table.lines[row])
            else:
                values.setdefault(self._rows[row], value)
        if unread:
            # Without the cell itself: notes are shown to more people than the table is.
            self._notes.append(
                f"{self._name}: the {trait} in {len(unread)} of its rows, the first on line {min(unread)}, "
                f"counts as unknown in scores by group. Write {_WANTED[trait]}."
            )
        return values

    def holds_quotients(self) -> bool:
        """A column of small numbers is a code, such as 1 for right and 2 for left, and not a quotient."""
        numbers = (_number(cell) for _, cell in self._cells("handedness"))
        return any(10 <= abs(number) <= 100 for number in numbers)

    def _cells(self, trait: str) -> Iterable[tuple[int, str]]:
        if (column := _column(self._table, trait)) is None:
            return []
        cells = self._table.text(column)
        return [(row, cells[row]) for row in self._rows if not is_missing(cells[row])]


def _column(table: Table, role: str) -> str | None:
    return next((name for name in _COLUMNS[role] if name in table), None)


def _number(cell: str) -> float:
    """No age or quotient has thousands, so a mark is always the decimal one."""
    return math.nan if cell.lower() in WORDS else min(readings(cell).values(), key=abs, default=math.nan)


def _age(cell: str) -> float | None:
    years = _number(_YEARS.sub("", cell))
    return years if 0 <= years <= _OLDEST else None


def read_sex(cell: str) -> Sex | None:
    return _word(cell, _SEXES)


def _hand(cell: str, quotients: bool) -> Hand | None:
    # HBN's quotients pass ±100 by their rounding.
    if quotients and abs(number := _number(cell)) <= 101:
        return hand(number)
    return _word(cell, _HANDS)


def _word(cell: str, spellings: Mapping[T, Sequence[str]]) -> T | None:
    word = plain_name(normalize("NFKC", cell).rstrip("."))
    return next((value for value, words in spellings.items() if word in words), None)


def _unread(name: str, error: FileError) -> str:
    """Without the folder, since the note goes into the release."""
    return f"Age, sex and handedness were not read: {name}{str(error).rpartition(name)[2]}"
