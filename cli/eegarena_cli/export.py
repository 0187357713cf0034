"""eegarena export: a whole ranking, as CSV or JSON."""

import sys
from typing import Annotated

import typer

from eegarena_cli import output
from eegarena_cli.leaderboard import CompetitionOption, FinalFlag, PhaseOption, UrlOption, fetch


def export(
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    final: FinalFlag = False,
    withheld: Annotated[
        bool, typer.Option("--withheld", help="For organisers: with withheld scores.")
    ] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print every row of a board as CSV, or as JSON."""
    from eegarena._board_csv import board_csv

    route = ["manage"] * withheld + ["leaderboard", "export"]
    board = fetch(url, competition, route, {"phase": phase, "final": final})
    if not board["phase"]["scores_visible"]:
        output.say(f"This phase's scores are not public yet{'' if withheld else ', so there are no rows'}.")
    if as_json:
        output.print_json(board)
    else:
        sys.stdout.buffer.write(board_csv(board))
