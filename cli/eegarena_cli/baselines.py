"""`eegarena baselines`: reference models, each written out as an ordinary submission."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from eegarena_cli import baselines_maps, baselines_pretrain, extras, output
from eegarena_cli.options import pairs, repeatable

app = typer.Typer(help="Train and pack the reference models.", no_args_is_help=True)
app.command()(baselines_pretrain.pretrain)
app.command()(baselines_maps.scalp_maps)

Name = Annotated[str, typer.Argument(help="A name from `eegarena baselines list`.")]
Zip = Annotated[Path, typer.Option("--out", metavar="ZIP", help="The submission to write.")]


def _for_networks(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="For networks")


@app.command("list")
def list_baselines(as_json: output.JsonFlag = False) -> None:
    """Show the baselines and the tasks that each serves."""
    from eegarena_baselines.catalogue import BASELINES

    entries, rows = [], []
    for name, baseline in BASELINES.items():
        commands = baseline.commands
        options = {key: {"default": o.default, "help": o.help} for key, o in baseline.options.items()}
        entries.append(
            {"name": name, "tasks": baseline.tasks, "commands": commands, "description": baseline.description}
            | {"kinds": baseline.kinds, "encoder": baseline.is_encoder, "options": options}
        )
        model = baseline.description + (f". Options: {', '.join(options)}" if options else "")
        rows.append([name, _served(baseline.tasks, baseline.kinds), " or ".join(commands), model])
    if as_json:
        output.print_json({"baselines": entries})
    else:
        output.print_table(["Name", "Tasks", "Made by", "Model"], rows, text_columns=4)


@app.command()
def train(
    name: Name,
    release: Annotated[Path, typer.Option(help="A prepared release to train on.")],
    out: Zip,
    size: Annotated[
        str | None, _for_networks("full, as published (the default), or small.", "full|small")
    ] = None,
    seed: Annotated[int | None, _for_networks("Fixes the split, weights and order. Default: 0.")] = None,
    epochs: Annotated[int | None, _for_networks("The most epochs a task. Default: 30.")] = None,
    patience: Annotated[
        int | None, _for_networks("Stop after so many epochs with no gain. Default: 5.")
    ] = None,
    batch_size: Annotated[int | None, _for_networks("Windows a step. Default: 64.")] = None,
    learning_rate: Annotated[float | None, _for_networks("At the first epoch. Default: 0.002.")] = None,
    valid_share: Annotated[
        float | None, _for_networks("The share of subjects to validate on. Default: 0.2.")
    ] = None,
    epoch_windows: Annotated[int | None, _for_networks("The most windows an epoch. Default: 50,000.")] = None,
    device: Annotated[
        str | None, _for_networks("cpu, cuda, cuda:1, mps ... Default: a GPU if there is one.")
    ] = None,
    workers: Annotated[int | None, _for_networks("Extra processes that read windows. Default: 0.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Carry on a network's interrupted training.")
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Train a baseline on a release, and write it as a submission."""
    from eegarena_baselines import catalogue
    from eegarena_baselines.settings import Settings

    options: dict[str, Any] = {
        "size": size and size.lower(),
        "seed": seed,
        "epochs": epochs,
        "patience": patience,
        "batch_size": batch_size,
        "learning_rate": learning_rate,
        "valid_share": valid_share,
        "epoch_windows": epoch_windows,
        "device": device,
        "workers": workers,
        "resume": resume or None,
    }
    given = {option: value for option, value in options.items() if value is not None}
    baseline, settings = catalogue.find(name), Settings(**given) if given else None
    name = baseline.name
    # The simple network needs torch alone.
    if baseline.is_neural and not (name == "simple" and find_spec("torch")):
        extras.require("neural")
    with output.progress(f"Training {name}") as progress:
        tasks = catalogue.train(name, release, out, settings=settings, progress=progress, log=output.say)
    _report(name, out, tasks, as_json)


@app.command()
def pack(
    name: Name,
    out: Zip,
    option: Annotated[
        list[str] | None, repeatable("--option", "KEY=VALUE", "One of the baseline's options.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Write a baseline that needs no training beforehand as a submission."""
    from eegarena_baselines import catalogue

    options = pairs("--option", option)
    baseline = catalogue.find(name)
    _report(baseline.name, out, catalogue.pack(name, out, options=options), as_json, baseline.kinds)


def _served(tasks: Sequence[str], kinds: Sequence[str]) -> str:
    from eegarena_baselines.baseline import ANY_KIND, WINDOW_TASKS

    if not kinds:
        return ", ".join(tasks)
    benchmarks = "every benchmark task" + ("" if kinds == ANY_KIND else " with classes")
    return ", ".join([*(task for task in tasks if task not in WINDOW_TASKS), benchmarks])


def _report(name: str, out: Path, tasks: Sequence[str], as_json: bool, kinds: Sequence[str] = ()) -> None:
    if as_json:
        output.print_json({"name": name, "path": str(out.resolve()), "tasks": tasks})
    else:
        print(output.inert(f"Wrote {out}: {name}, for {_served(tasks, kinds)}."))
