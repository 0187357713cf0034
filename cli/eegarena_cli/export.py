"""eegarena export: a whole ranking, as CSV or JSON."""

import sys
from typing import Annotated

import typer

from eegarena_cli import output
from eegarena_cli.options import CompetitionOption, FinalFlag, PhaseOption, TaskOption, UrlOption


def export(
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    final: FinalFlag = False,
    task: TaskOption = None,
    withheld: Annotated[
        bool, typer.Option("--withheld", help="For organisers: with withheld scores.")
    ] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print every row of a board as CSV, or as JSON."""
    from eegarena import Client
    from eegarena._board_csv import board_csv

    with Client(url) as client:
        board = client.export(competition=competition, phase=phase, final=final, task=task, withheld=withheld)
    if not board["phase"]["scores_visible"]:
        output.say(f"This phase's scores are not public yet{'' if withheld else ', so there are no rows'}.")
    if as_json:
        output.print_json(board)
    else:
        sys.stdout.buffer.write(board_csv(board))
