"""eegarena competition validate: check a competition file, and show how it was read."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import output


def validate(
    file: Annotated[Path, typer.Argument(help="The competition's YAML file.")],
    as_json: output.JsonFlag = False,
) -> None:
    """Check a competition file. Needs no server and no release."""
    from eegarena_core.competition_file import load_competition_file
    from eegarena_core.phase_file import GUARDS

    competition = load_competition_file(file)
    weights = competition.weights()
    if as_json:
        phase_keys = {"name", "start", "end", "release", "sealed", "scores", "daily_limit", "total_limit"}
        phase_keys |= {*GUARDS, "intervals"}
        output.print_json(
            {
                "name": competition.name,
                "slug": competition.slug,
                "tasks": {name: {"weight": task.weight} for name, task in weights.items()},
                "phases": [phase.model_dump(mode="json", include=phase_keys) for phase in competition.phases],
            }
        )
        return
    tasks = ", ".join(f"{name} (weight {task.weight:g})" for name, task in weights.items())
    print(output.inert(f"{file} is valid: {competition.name} ({competition.slug})"))
    print(f"Tasks: {tasks or 'all those of the release'}\n")
    header = ["Phase", "Start (UTC)", "End (UTC)", "Release", "Data", "Scores", "A day", "In total"]
    rows = [
        [
            phase.name,
            _time(phase.start),
            _time(phase.end) if phase.end else "open",
            phase.release,
            "sealed" if phase.sealed else "public",
            phase.scores.replace("_", " "),
            str(phase.daily_limit or "any"),
            str(phase.total_limit or "any"),
        ]
        for phase in competition.phases
    ]
    output.print_table(header, rows, text_columns=6)
    for phase in competition.phases:
        if guards := [f"{key} {str(value).lower()}" for key in GUARDS if (value := getattr(phase, key))]:
            print(output.inert(f"Guards of {phase.name}: {', '.join(guards)}"))


def _time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
