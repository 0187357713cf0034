"""`eegarena data simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import extras, output


def simulate(
    dataset: Annotated[str, typer.Argument(help="The data set to imitate, such as hbn, seed or hmc.")],
    out: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    subjects: Annotated[
        int | None, typer.Option(help="How many. Default: a few, or all with --like.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Different seeds give different subjects.")] = 0,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="SIDE_FILES", help="Copy this release's side files, and supply only the signal."
        ),
    ] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="Where a data set has several. hbn: bdf, or set with --like. bci-iv-2a: gdf or mat.",
        ),
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="Minutes of EEG a subject.")] = None,
    effect: Annotated[
        float, typer.Option(help="Strength of the planted relation to the targets; 0 turns it off.")
    ] = 1.0,
    as_json: output.JsonFlag = False,
) -> None:
    """Write simulated EEG in the layout of a real data set."""
    extras.require("data")
    import eegarena_datasets

    with output.progress("Simulating recordings") as progress:
        made = eegarena_datasets.simulate(
            dataset,
            out,
            subjects=subjects,
            seed=seed,
            like=like,
            format=file_format,
            minutes=minutes,
            effect=effect,
            progress=progress,
        )
    if as_json:
        output.print_json({**vars(made), "path": str(made.path.resolve()), "subjects": len(made.subjects)})
    else:
        print(
            f"Wrote simulated EEG to {output.inert(str(out))}. Subjects: {len(made.subjects):,}; "
            f"recordings: {made.recordings:,} ({made.seconds / 60:,.0f} minutes, {made.bytes / 1e6:,.0f} MB)."
        )
