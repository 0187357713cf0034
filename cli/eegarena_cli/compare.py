"""eegarena compare: whether two entries differ."""

from typing import Annotated

import typer

from eegarena_cli import intervals, output
from eegarena_cli.options import CompetitionOption, PhaseOption, UrlOption


def compare(
    first: Annotated[str, typer.Argument(help="A team on the board, or the id of your team's submission.")],
    second: Annotated[str, typer.Argument(help="Another.")],
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    final: Annotated[bool, typer.Option("--final", help="Take a team's final entry, not its best.")] = False,
    task: Annotated[str | None, typer.Option(metavar="NAME", help="On this task's own board.")] = None,
    withheld: Annotated[bool, typer.Option("--withheld", help="For organisers: before the close.")] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Compare two entries on the same resamples of the subjects."""
    from eegarena import Client

    with Client(url) as client:
        found = client.compare(
            first, second, competition=competition, phase=phase, final=final, task=task, withheld=withheld
        )
    if as_json:
        output.print_json(found)
        return
    first, second = found["first"], found["second"]
    better = {"better": first, "worse": second, "unclear": "unclear", None: ""}
    rows = [
        (
            each["label"],
            *map(intervals.figure, (each["first"], each["second"], each["difference"])),
            intervals.span(each["interval"]),
            better[each["verdict"]],
        )
        for each in found["differences"]
    ]
    print(output.inert(found["summary"]) + " (On simulated data.)" * found["simulated"] + "\n")
    output.print_table(("Score", first, second, "Difference", "95% interval", "The better"), rows)
    intervals.say_notes(each["note"] for each in found["differences"])
