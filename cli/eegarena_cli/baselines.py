"""`eegarena baselines`: reference models, each written out as an ordinary submission."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import output

app = typer.Typer(help="Train and pack the reference models.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="A name from `eegarena baselines list`.")]
Zip = Annotated[Path, typer.Option("--out", metavar="ZIP", help="The submission to write.")]


@app.command("list")
def list_baselines(as_json: output.JsonFlag = False) -> None:
    """Show the baselines and the tasks that each serves."""
    from eegarena_baselines.catalogue import BASELINES

    entries, rows = [], []
    for name, baseline in BASELINES.items():
        commands = ["train"] * (baseline.trainer is not None) + ["pack"] * baseline.packs_untrained
        entries.append(
            {"name": name, "tasks": baseline.tasks, "commands": commands, "description": baseline.description}
        )
        rows.append([name, ", ".join(baseline.tasks), " or ".join(commands), baseline.description])
    if as_json:
        output.print_json({"baselines": entries})
    else:
        output.print_table(["Name", "Tasks", "Made by", "Model"], rows, text_columns=4)


@app.command()
def train(
    name: Name,
    release: Annotated[Path, typer.Option(help="A prepared release to train on.")],
    out: Zip,
    as_json: output.JsonFlag = False,
) -> None:
    """Train a baseline on a release, and write it as a submission."""
    from eegarena_baselines import catalogue

    name = catalogue.find(name).name
    with output.progress(f"Training {name}") as progress:
        tasks = catalogue.train(name, release, out, progress=progress)
    _report(name, out, tasks, as_json)


@app.command()
def pack(name: Name, out: Zip, as_json: output.JsonFlag = False) -> None:
    """Write a baseline that needs no training beforehand as a submission."""
    from eegarena_baselines import catalogue

    _report(catalogue.find(name).name, out, catalogue.pack(name, out), as_json)


def _report(name: str, out: Path, tasks: Sequence[str], as_json: bool) -> None:
    if as_json:
        output.print_json({"name": name, "path": str(out.resolve()), "tasks": tasks})
    else:
        print(output.inert(f"Wrote {out}: {name}, for {', '.join(tasks)}."))
