"""eegarena check: find what would fail on the server, with no data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import output

if TYPE_CHECKING:
    from eegarena import Check


def check(
    submission: Annotated[Path, typer.Argument(help="A zip, or a folder with submission.py.")],
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat for several. Default: those that the code is written for."),
    ] = None,
    release: Annotated[Path | None, typer.Option(help="Take the tasks and their shapes from it.")] = None,
    sandbox: Annotated[
        str, typer.Option(help="auto, bubblewrap, docker or none. auto is none where there is no other.")
    ] = "auto",
    image: Annotated[str | None, typer.Option(help="A local Docker image to use as the runtime.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Try a submission on made-up signals, and list its problems with their mends."""
    import eegarena

    def log(text: str) -> None:
        # Check says better than the pipeline what becomes of requirements.txt.
        if not text.startswith("Notice: requirements.txt"):
            output.say(text, end="")

    result = eegarena.check(submission, tasks=task, release=release, sandbox=sandbox, image=image, log=log)
    if as_json:
        output.print_json(result.to_json())
    else:
        print(output.inert("\n".join(_lines(result))))
    if result.problems:
        raise typer.Exit(1)


def _lines(result: "Check") -> list[str]:
    lines = [f"Note: {note}" for note in result.notes]
    failed = {name for problem in result.problems for name in problem.tasks}
    lines += [f"{name}: {'fails' if name in failed else 'runs'}" for name in result.tasks]
    for problem in result.problems:
        tasks = f" ({', '.join(problem.tasks)})" if problem.tasks else ""
        lines += ["", f"{problem.kind}{tasks}: {problem.message}"]
    return lines if result.problems else [*lines, "No problem found."]
