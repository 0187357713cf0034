"""The study's results, a row a combination: as JSON, and as results.csv beside report.html."""

import csv
import io
from collections.abc import Mapping
from typing import Any

from eegarena._board_csv import inert_cell
from eegarena_study.plan import Plan
from eegarena_study.report import report
from eegarena_study.results import Result, status, write_whole

TABLE, REPORT = "results.csv", "report.html"
_SPREADS = ("seeds", "folds", "subjects")


def records(plan: Plan, results: Mapping[str, Result]) -> list[dict[str, Any]]:
    found = []
    for part in plan.parts:
        for row in part.rows:
            result = results.get(row.cell.key) or Result()
            found.append(
                {
                    "part": part.name,
                    "labels": dict(row.labels),
                    "cell": row.cell.key,
                    "status": status(results.get(row.cell.key)),
                    "score": result.score,
                    "deviations": {over: result.deviation(over) for over in _SPREADS},
                    "seed_scores": list(result.over.get("seeds", {}).get("score", ())),
                    "metrics": {name: value for name, value in result.metrics.items() if name != "score"},
                    "protocol_name": result.protocol or row.cell.protocol.name,
                    "hashes": dict(result.hashes),
                    "simulated": result.simulated,
                    "error": result.error,
                }
            )
    return found


def write(plan: Plan, results: Mapping[str, Result]) -> None:
    write_whole(plan.out / TABLE, _csv(records(plan, results)))
    write_whole(plan.out / REPORT, report(plan, results).encode())


def _csv(found: list[dict[str, Any]]) -> bytes:
    groups = [_column_groups(record) for record in found]
    # Column by column within each group, since rows differ in their labels and metrics.
    columns = [
        (index, name)
        for index, alike in enumerate(zip(*groups, strict=True))
        for name in dict.fromkeys(name for group in alike for name in group)
    ]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(inert_cell(name) for _, name in columns)
    writer.writerows([inert_cell(row[index].get(name)) for index, name in columns] for row in groups)
    return text.getvalue().encode("utf-8-sig")


def _column_groups(record: Mapping[str, Any]) -> list[dict[str, object]]:
    return [
        {"part": record["part"], **record["labels"]},
        {"status": record["status"], "score": record["score"]},
        {f"deviation_over_{over}": value for over, value in record["deviations"].items()},
        {f"score_of_seed_{at}": value for at, value in enumerate(record["seed_scores"], 1)},
        record["metrics"],
        {
            "data": (record["hashes"] and ("simulated" if record["simulated"] else "real")) or None,
            "protocol_name": record["protocol_name"],
            "protocol_hash": record["hashes"].get("protocol"),
            "cell": record["cell"],
            "error": record["error"] and "{kind}: {message}".format(**record["error"]),
        },
    ]
