"""`eegarena baselines scalp-maps`: what MST's spatial filters have learnt."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import extras, output
from eegarena_cli.options import pairs, repeatable


def scalp_maps(
    release: Annotated[Path, typer.Option(help="A prepared release to train on.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The picture to write: .png, .svg or .pdf.")],
    task: Annotated[str | None, typer.Option(help="Needed if the release has several.")] = None,
    fold: Annotated[int, typer.Option(help="The fold to train on, counted from 1.")] = 1,
    option: Annotated[list[str] | None, repeatable("--option", "KEY=VALUE", "One of MST's options.")] = None,
    settings: Annotated[
        list[str] | None, repeatable("--set", "KEY=VALUE", "Change a training factor.")
    ] = None,
    every_frequency: Annotated[
        bool, typer.Option("--every-frequency", help="Draw all 20, not one for each band.")
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Train MST on one fold, and draw its spatial filters as scalp maps."""
    options, changes = pairs("--option", option), pairs("--set", settings)
    extras.require("data", "neural")
    from eegarena import Release
    from eegarena_baselines.errors import BaselineError
    from eegarena_baselines.mst import scalp_maps as maps

    if out.is_dir() or out.suffix.lower() not in maps.FORMATS:
        raise BaselineError(f"--out must name a file that ends in {' or '.join(maps.FORMATS)}; got {out}.")
    opened = Release(release)
    source = maps.choose_task(opened, task, fold)
    opened.verify(quick=True)
    out.parent.mkdir(parents=True, exist_ok=True)
    with redirect_stdout(sys.stderr):
        filters = maps.learn(opened, source, fold=fold, options=options, settings=changes)
    maps.save(maps.draw(filters, every_frequency=every_frequency, simulated=opened.simulated), out)
    if as_json:
        output.print_json(
            {"path": str(out.resolve()), "task": filters.task, "fold": fold, "simulated": opened.simulated}
            | {"frequencies": filters.hz.tolist(), "views": maps.VIEWS[: filters.weights.shape[2]]}
            | {"channels": list(filters.layout.ch_names), "weights": filters.weights.tolist()}
        )
    else:
        print(output.inert(f"Wrote {out}: MST's filters on {filters.task}, fold {fold}."))
