"""HBN's events: the trials in them, and what of them may enter a sandbox."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegarena._tables import Table, read_table
from eegarena_datasets._errors import DataError

# Only known words pass. Release 5 has an event whose value is its file's path, with the subject's id in it.
_VALUES = (
    *("9999", "boundary", "break cnt", "resting_start", "instructed_toOpenEyes", "instructed_toCloseEyes"),
    *(
        "video_start",
        "video_stop",
        "fixpoint_ON",
        "stim_ON",
        "symbolSearch_start",
        "newPage",
        "trialResponse",
    ),
    *("contrastTrial_start", "left_target", "right_target", "left_buttonPress", "right_buttonPress"),
    *("seqLearning_start", "seqLearning_stop"),
    *(f"{block}B{number}_start" for block in ("contrastChange", "surroundSupp") for number in range(1, 10)),
    *(f"learningBlock_{number}" for number in range(1, 10)),
    *(f"dot_no{number}_{state}" for number in range(1, 10) for state in ("ON", "OFF")),
)
_VALUE = {value.casefold(): value for value in _VALUES}
_FEEDBACK = ("smiley_face", "sad_face", "non_target")
_NUMBER_COLUMNS = ("duration", "background", "foreground_contrast", "stimulus_cond", "target_count")
_ANSWER_COLUMNS = ("user_answer", "correct_answer")
_ANSWER = re.compile(r"[0-9](-[0-9]){0,31}")


@dataclass(frozen=True)
class Trial:
    target: float
    response_time: float  # NaN if unanswered
    hit: bool


@dataclass(frozen=True)
class Events:
    """Columns that hold numbers and known words alone, in order of onset."""

    columns: dict[str, Any]
    unknown: int

    def trials(self) -> list[Trial]:
        """A trial runs from one start to the next. The first press from its first target on answers it."""
        spans: list[list[tuple[float, str, str]]] = []
        rows = zip(
            self.columns["onset"].tolist(), self.columns["value"], self.columns["feedback"], strict=True
        )
        for row in rows:
            if row[1] == "contrastTrial_start":
                spans.append([])
            elif spans:
                spans[-1].append(row)
        return [trial for span in spans if (trial := _trial(span))]


def _trial(span: list[tuple[float, str, str]]) -> Trial | None:
    target = next((onset for onset, value, _ in span if value in ("left_target", "right_target")), None)
    if target is None:
        return None
    for onset, value, feedback in span:
        if value.endswith("_buttonPress") and onset >= target:
            return Trial(target, onset - target, feedback == "smiley_face")
    return Trial(target, math.nan, False)


def read_events(path: Path, *, has_trials: bool) -> Events:
    table = read_table(path, required=("onset", "value"))
    onsets = table.numbers("onset")
    values = [_VALUE.get(" ".join(text.casefold().split()), "") for text in table.text("value")]
    known = np.array([bool(value) for value in values], dtype=bool)
    for row in np.flatnonzero(known & ~np.isfinite(onsets))[:1]:
        raise table.error(int(row), "onset", "is not a time. Write it in seconds.")
    if has_trials and "feedback" not in table and any(value.endswith("_buttonPress") for value in values):
        raise DataError(f"{path.name} has no feedback column, so its hits cannot be told from its misses.")
    feedback = [text.casefold() for text in _text(table, "feedback")]
    columns: dict[str, Any] = {
        "onset": onsets,
        "value": values,
        "feedback": [text if text in _FEEDBACK else "" for text in feedback],
    }
    for name in _NUMBER_COLUMNS:
        columns[name] = table.numbers(name) if name in table else np.full(len(table), np.nan)
    for name in _ANSWER_COLUMNS:
        columns[name] = [text if _ANSWER.fullmatch(text) else "" for text in _text(table, name)]
    order = np.flatnonzero(known)[np.argsort(onsets[known], kind="stable")]
    for name, column in columns.items():
        columns[name] = np.asarray(column, dtype=str if isinstance(column, list) else float)[order]
    unknown = sum(bool(text) for text in table.text("value")) - len(order)
    return Events(columns, unknown)


def _text(table: Table, column: str) -> list[str]:
    return table.text(column) if column in table else [""] * len(table)
