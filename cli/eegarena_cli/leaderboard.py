"""eegarena leaderboard: a phase's ranking."""

import shutil
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import intervals, output, results
from eegarena_cli.options import CompetitionOption, FinalFlag, PhaseOption, TaskOption, UrlOption

if TYPE_CHECKING:
    from eegarena._replies import Board, Column, PhaseTask, Row


def leaderboard(
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    final: FinalFlag = False,
    task: TaskOption = None,
    sort: Annotated[
        str | None, typer.Option(metavar="KEY", help="overall, mean_rank, TASK or TASK.METRIC.")
    ] = None,
    search: Annotated[str | None, typer.Option(metavar="TEXT", help="Part of a team's name.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="Rows to show, up to 500.")] = 100,
    offset: Annotated[int, typer.Option(metavar="N", help="Rows to skip.")] = 0,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show each team's best or final entry: overall, by task and by metric."""
    from eegarena import Client

    with Client(url) as client:
        board = client.leaderboard(
            competition=competition,
            phase=phase,
            final=final,
            task=task,
            sort=sort,
            search=search,
            limit=limit,
            offset=offset,
        )
    if as_json:
        output.print_json(board)
    elif board["teams"] and not board["leaderboard"]:
        print(f"No rows here: {board['matches']:,} of the {board['teams']:,} teams match.")
    else:
        print_board(board)
        if board["leaderboard"] and board["ranking"] == "final":
            print("\nRanked by each team's final entry: the chosen one, or else its latest valid one.")
        if (shown := offset + len(board["leaderboard"])) < board["matches"]:
            print(f"\nRows {offset + 1:,} to {shown:,} of {board['matches']:,}. For more: --offset {shown}")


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
        _print_columns(board, [column for column in columns if not (column["task"] and column["metric"])])
        _print_uncertainty(board)
        if declared := [row for row in board["leaderboard"] if row["pretrained_on"]]:
            print()
            rows = [(str(row["rank"]), _team(row), str(row["pretrained_on"])) for row in declared]
            output.print_table(("Rank", "Team", "Pretrained on, as declared"), rows, text_columns=3)
        for task in phase["tasks"]:
            if board["task"] not in (None, task["name"]):
                continue
            metrics = [each for each in columns if each["metric"] and each["task"] == task["name"]]
            if metrics or task["protocol"]:
                print(output.inert(f"\n{task['title']} ({task['name']}){simulated}{_terms(task)}"))
                _print_columns(board, metrics)


def _print_uncertainty(board: "Board") -> None:
    from eegarena._chances import chance

    sure = board["uncertainty"]
    against = {"better": "better", "worse": "worse", "unclear": "cannot be told", None: ""}
    header = ("Rank", "Team", "95% interval", "Could rank", "Chance of first", "Against baseline")
    width = (6 if sure["baseline"] else 5) if sure["paired"] else 3
    rows = [
        (
            str(row["rank"]),
            _team(row),
            intervals.span(own["interval"]),
            "-".join(map(str, dict.fromkeys(own["rank_range"] or ()))),
            chance(own["chance_of_first"]),
            against[own["against_baseline"]],
        )[:width]
        for row in board["leaderboard"]
        if (own := row["uncertainty"])
    ]
    if rows:
        print()
        output.print_table(header[:width], rows, text_columns=2)
    if sure["note"]:
        print(output.inert(f"\n{sure['note']}"))


def _terms(task: "PhaseTask") -> str:
    if not (protocol := task["protocol"]):
        return ""
    words = " ".join(filter(None, ["Protocol", protocol["name"], protocol["hash"][:12]]))
    return f"\n{words}" + "; public labels" * task["public_labels"]


def _print_columns(board: "Board", columns: list["Column"]) -> None:
    """As many tables as it takes for each to fit the terminal."""
    rows = board["leaderboard"]
    names = [["Rank", *(str(row["rank"]) for row in rows)], ["Team", *map(_team, rows)]]
    tables: list[list[list[str]]] = []
    for column in columns:
        cells = [
            intervals.with_unit(column["label"], column["unit"]),
            *(_figure(row, column) for row in rows),
        ]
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
    from eegarena._board_csv import figure_of

    return intervals.figure(figure_of(row, column), column["digits"])
