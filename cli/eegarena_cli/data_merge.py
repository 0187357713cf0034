"""`eegarena data merge`: one release of many data sets."""

from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import data_releases, output


def merge(
    releases: Annotated[list[Path], typer.Argument(help="Prepared releases, no two with the same task.")],
    out: Annotated[Path, typer.Option(help="A new folder. On the same disk it takes next to no room.")],
    as_json: output.JsonFlag = False,
) -> None:
    """Make one release with the tasks of several, for a board across tasks."""
    from eegarena import Release, _combining

    opened = [Release(path) for path in releases]
    with output.progress("Merging") as progress:
        merged = _combining.merge(opened, out, progress=progress)
    notes = [*merged.notes, *_combining.protocol_notes(merged)]
    if as_json:
        output.print_json(data_releases.describe(merged) | {"notes": notes})
        return
    rows = [
        (name, task.protocol_name, task.protocol_hash[:12], str(len(task.folds)), f"{task.rows:,}")
        for name, task in merged.tasks.items()
    ]
    output.print_table(("Task", "Protocol", "Hash", "Folds", "Test rows"), rows, text_columns=3)
    for note in notes:
        output.say(f"Note: {note}")
    print(f"\nWrote {merged.path}" + (" (simulated data)" if merged.simulated else ""))
