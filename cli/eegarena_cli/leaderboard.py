"""eegarena leaderboard: a phase's ranking."""

import shutil
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import output, results

if TYPE_CHECKING:
    from eegarena._replies import Board, Column, Row

UrlOption = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="The server. Default: that of the last login.")
]
CompetitionOption = Annotated[str | None, typer.Option(metavar="SLUG", help="Default: the only one.")]
PhaseOption = Annotated[str | None, typer.Option(metavar="NAME", help="Default: the current one.")]


def leaderboard(
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show each team's best submission: overall, by task and by metric."""
    from eegarena import Client

    with Client(url) as client:
        board = client.leaderboard(competition=competition, phase=phase)
    if as_json:
        output.print_json(board)
    else:
        print_board(board)


def print_board(board: "Board") -> None:
    """A table of scores, then one of raw metrics for each task: side by side they fit no terminal."""
    phase, columns = board["phase"], board["columns"]
    simulated = ", on simulated data" if board["simulated"] else ""
    print(output.inert(f"{board['competition']}, {phase['name']} ({phase['state']}){simulated}\n"))
    if not phase["scores_visible"]:
        when = f", at {results.local_time(phase['end'])}" if phase["end"] else ""
        print(f"The scores are shown once the phase has closed{when}.")
    elif not board["leaderboard"]:
        print("No submission has been scored in this phase.")
    else:
        _print_columns(board, [column for column in columns if column["metric"] is None])
        for task in phase["tasks"]:
            print(output.inert(f"\n{task['title']} ({task['name']}){simulated}"))
            _print_columns(
                board, [each for each in columns if each["metric"] and each["task"] == task["name"]]
            )


def _print_columns(board: "Board", columns: list["Column"]) -> None:
    """As many tables as it takes for each to fit the terminal."""
    rows = board["leaderboard"]
    names = [["Rank", *(str(row["rank"]) for row in rows)], ["Team", *map(_team, rows)]]
    tables: list[list[list[str]]] = []
    for column in columns:
        cells = [results.with_unit(column["label"], column["unit"]), *(_figure(row, column) for row in rows)]
        if not tables or _width([*tables[-1], cells]) > shutil.get_terminal_size((100, 24)).columns:
            tables.append([*names])
        tables[-1].append(cells)
    for number, table in enumerate(tables):
        header, *body = zip(*table, strict=True)
        if number:
            print()
        output.print_table(header, body, text_columns=2)


def _width(table: list[list[str]]) -> int:
    return sum(max(map(len, cells)) + 3 for cells in table)


def _team(row: "Row") -> str:
    return row["team"] + " (baseline)" * row["baseline"] + " (you)" * row["mine"]


def _figure(row: "Row", column: "Column") -> str:
    value: float | None = row["score"]
    if column["task"] is not None:
        if (task := row["tasks"].get(column["task"])) is None:
            return ""
        value = task["score"] if column["metric"] is None else task["metrics"].get(column["metric"])
    return "" if value is None else f"{value:.{column['digits']}f}"
