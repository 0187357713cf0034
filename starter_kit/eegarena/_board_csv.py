"""A board, as the API gives it, in CSV."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

_ROW_KEYS = ("rank", "team", "baseline", "prize_eligible", "prize_place", "special_prize", "entries")
# Where a formula could begin. Some locales' spreadsheets start a cell at each semicolon.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def board_csv(board: Mapping[str, Any]) -> bytes:
    """With a byte order mark, without which Excel garbles accents."""
    phase, columns = board["phase"], board["columns"]
    shared = {
        "phase": phase["name"],
        "ranking": board["ranking"],
        "data": "simulated" if board["simulated"] else "real",
        "withheld": not phase["scores_visible"],
    }
    for task in phase["tasks"]:
        if (protocol := task["protocol"]) and board["task"] in (None, task["name"]):
            shared[f"{task['name']}.protocol"] = protocol["name"]
            shared[f"{task['name']}.protocol_hash"] = protocol["hash"]
            shared[f"{task['name']}.public_labels"] = task["public_labels"]
    keys = (*_ROW_KEYS, "submitted_at")
    text = io.StringIO()
    writer = csv.writer(text)
    tasks = [task["name"] for task in phase["tasks"] if board["task"] in (None, task["name"])]
    header = [*keys, *(column["key"] for column in columns), *shared, "pretrained_on"]
    writer.writerow(map(inert_cell, [*header, *_uncertainty({}, tasks)]))
    for row in board["leaderboard"]:
        figures = (figure_of(row, column) for column in columns)
        cells = [*(row[key] for key in keys), *figures, *shared.values(), row["pretrained_on"]]
        writer.writerow(map(inert_cell, [*cells, *_uncertainty(row, tasks).values()]))
    return text.getvalue().encode("utf-8-sig")


def _uncertainty(row: Mapping[str, Any], tasks: list[str]) -> dict[str, object]:
    own, of_tasks = row.get("uncertainty") or {}, row.get("task_intervals") or {}
    cells = {key: own.get(key) for key in ("chance_of_first", "against_baseline")}
    spans = {key: own.get(key) for key in ("rank_range", "interval")}
    for key, span in (spans | {f"{task}.interval": of_tasks.get(task) for task in tasks}).items():
        cells[f"{key}_low"], cells[f"{key}_high"] = span or (None, None)
    return cells


def figure_of(row: Mapping[str, Any], column: Mapping[str, Any]) -> float | None:
    result = row if column["task"] is None else row["tasks"].get(column["task"], {})
    figures = result.get("metrics", {}) if column["task"] and column["metric"] else result
    value: float | None = figures.get(column["metric"] or "score")
    return value


def inert_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
