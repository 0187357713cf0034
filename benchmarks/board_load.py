"""A large board: in the deadline rush, and its throughput against an empty route while results arrive."""

import json
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks import deadline_rush
from benchmarks.crowd import API, ENTRIES_A_TEAM, PAGE, Crowd, crowd, request, results_arriving
from benchmarks.http_load import Connection, replies_a_second
from benchmarks.ratios import Ratio, alternate

_RESULTS_A_SECOND = 500 / 60


def on_sqlite(folder: Path, quick: bool) -> list[Ratio]:
    return _measure(folder, quick, "SQLite")


def on_postgresql(folder: Path, quick: bool) -> list[Ratio]:
    return _measure(folder, quick, "PostgreSQL")


def _measure(folder: Path, quick: bool, database: str) -> list[Ratio]:
    # Longer than the time between two renewals of a board.
    seconds, repeats, teams = (0.2, 1, 60) if quick else (2.5, 3, 2000)
    with crowd(folder, database, teams) as made:
        asked = {
            f"{name}, {'signed in' if signed_in else 'a stranger'}": made.readers(path, signed_in=signed_in)
            for name, path in (("API", API), ("page", PAGE))
            for signed_in in (False, True)
        }
        first_visits = {name: replies_a_second(made.port, each, 0) for name, each in asked.items()}
        rush = deadline_rush.measure_on(made, [*asked.values()], database, quick)
        before = _latest(made)
        ways = {"empty": [request("/healthz")], **asked}
        with results_arriving(made, _RESULTS_A_SECOND, invent=True):
            load = {name: partial(replies_a_second, made.port, each, seconds) for name, each in ways.items()}
            rates = alternate(load, repeats)
            if _latest(made) == before and not quick:
                raise RuntimeError("The board did not take in the results.")
    sizes = {"teams": teams, "submissions": teams * ENTRIES_A_TEAM}
    return [rush] + [
        Ratio(
            work=f"Board on {database}: {name}",
            baseline="/healthz",
            measured=rates[name],
            against=rates["empty"],
            unit="replies/s",
            at_least=0.5,
            details=sizes | ({"first_visits_a_second": first_visits[name]} if len(asked[name]) > 1 else {}),
        )
        for name in asked
    ]


def _latest(made: Crowd) -> int:
    """How many entries the first page's teams have."""
    with closing(Connection(made.port)) as connection:
        rows = json.loads(connection.ask(request(API))[1])["leaderboard"]
    if not all(row["uncertainty"]["rank_range"] and row["task_intervals"] for row in rows):
        raise RuntimeError("The board lacks its intervals.")
    return sum(row["entries"] for row in rows)
