"""Labels, subjects and times, as people write them in tables and in the names of files."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal
from unicodedata import normalize

from eegarena._numbers import readings
from eegarena._tables import Table
from eegarena._text import choices, listed, plain_name

IGNORED: Literal["ignored"] = "ignored"
_ELAPSED = re.compile(r"([0-9]{1,3}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_WHOLE = re.compile(r"-?[0-9]+[.,]0+")

# None is a label that was left empty.
Label = float | Literal["ignored"] | None


def label_key(text: str) -> str:
    """One spelling for `Left Hand.` and `left_hand`, and for `1` and `1.0`. A sign is kept: -1 is not 1."""
    text = normalize("NFKC", text).strip().replace("−", "-")
    text = text.removesuffix(".") or text
    if _WHOLE.fullmatch(text):
        text = re.split("[.,]", text)[0]
    return "-" * text.startswith("-") + plain_name(text) + "-" * text.endswith("-")


class Target:
    """What a task predicts: one of the classes, or a number if there are none."""

    def __init__(self, classes: Mapping[str, Sequence[str]], ignore: Iterable[str]) -> None:
        self.classes = list(classes)
        self._spellings = [spelling for name, others in classes.items() for spelling in others or (name,)]
        self._labels: dict[str, Label] = {label_key(name): index for index, name in enumerate(classes)}
        for index, spellings in enumerate(classes.values()):
            self._labels.update(dict.fromkeys(map(label_key, spellings), index))
        self._labels.update(dict.fromkeys(map(label_key, ignore), IGNORED))
        self._ignored = [key for key, label in self._labels.items() if label == IGNORED]

    def of_text(self, text: str) -> Label:
        """Read a marker or a part of a path. None if it is no label of this task."""
        # MNE puts the kind of a BrainVision marker first: `Stimulus/S  1`.
        for key in map(label_key, (text, text.partition("/")[2])):
            if key in self._labels:
                return self._labels[key]
        number = next(iter(readings(text).values()), math.nan)
        return number if not self.classes and math.isfinite(number) else None

    def of_column(self, table: Table, column: str, *, strict: bool = True) -> list[Label]:
        """Read each row's label. Unless `strict`, what is no class counts as empty."""
        if not self.classes:
            return self._numbers(table, column)
        labels = []
        for row, text in enumerate(table.text(column)):
            label = self._labels.get(label_key(text))
            if label is None and text and strict:
                mend = choices(text, self._spellings)
                raise table.error(row, column, f"is not a class of this task. {mend}")
            labels.append(label)
        return labels

    def describe(self) -> str:
        return listed(self._spellings) if self.classes else "a number"

    def _numbers(self, table: Table, column: str) -> list[Label]:
        ignored = [label_key(text) in self._ignored for text in table.text(column)]
        numbers = iter(_finite(table.without(ignored), column))
        values: list[Label] = [IGNORED if skip else next(numbers) for skip in ignored]
        return [None if isinstance(value, float) and math.isnan(value) else value for value in values]


def seconds(table: Table, column: str, unit: str) -> list[float]:
    """Read times as numbers in `unit`, or as h:mm:ss. NaN where a cell is empty."""
    texts = table.text(column)
    elapsed = [_ELAPSED.fullmatch(text) for text in texts]
    for row, text in enumerate(texts):
        if ":" in text and not elapsed[row]:
            raise table.error(row, column, "must be a number, or h:mm:ss from the start of the recording.")
    numbers = iter(_finite(table.without([bool(match) for match in elapsed]), column))
    return [
        3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
        if match
        else next(numbers) / (1000 if unit == "ms" else 1)
        for match in elapsed
    ]


def _finite(table: Table, column: str) -> list[float]:
    values: list[float] = table.numbers(column).tolist()
    for row, value in enumerate(values):
        if abs(value) > 1e15:
            raise table.error(row, column, "is past the limit of 1e15. Mend it, or leave the cell empty.")
    return values
