"""eegarena final-report and eegarena reproduce: fetch a phase's report, and make a score in it again."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import local_runs, output
from eegarena_cli.options import CompetitionOption, UrlOption


def final_report(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")] = Path("report.html"),
    competition: CompetitionOption = None,
    phase: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Default: the last published; for organisers, the current."),
    ] = None,
    organisers: Annotated[
        bool, typer.Option("--organisers", help="Their copy: at any time, and with what replays found.")
    ] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Save a phase's final report as one HTML file."""
    from eegarena import ArenaError, Client

    if out.exists():
        raise ArenaError(f"{out} exists already. Remove it, or name another file with --out.")
    with Client(url) as client:
        text = client.final_report(competition=competition, phase=phase, organisers=organisers)
    out.write_bytes(text.encode())
    if as_json:
        output.print_json({"path": str(out.resolve()), "organisers": organisers})
    else:
        print(f"Wrote {out}")


def reproduce(
    report: Annotated[Path, typer.Argument(help="A final report.")],
    release: Annotated[Path, typer.Option(help="The phase's release.")],
    rank: Annotated[int, typer.Option(help="The entry's rank in the report.")],
    submission: Annotated[Path | None, typer.Argument(help="Its zip. Without one, --image is it.")] = None,
    sandbox: Annotated[str, typer.Option(help="As for evaluate.")] = "auto",
    image: Annotated[str | None, typer.Option(help="As for evaluate.")] = None,
    package_index: Annotated[
        str | None, typer.Option(metavar="URL", envvar="EEGARENA_PACKAGE_INDEX", help="As for evaluate.")
    ] = None,
    wheel_folder: Annotated[
        Path | None, typer.Option(metavar="DIR", envvar="EEGARENA_WHEEL_FOLDER", help="As for evaluate.")
    ] = None,
    gpus: Annotated[int | None, typer.Option(min=0, help="Default: the phase's.")] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, help="The largest difference that counts as none.")
    ] = 1e-6,
    as_json: output.JsonFlag = False,
) -> None:
    """Run an entry as its phase did, and compare its score with the final report's."""
    from dataclasses import replace

    from eegarena import ArenaError, Release, _pipeline
    from eegarena._hashing import hash_file
    from eegarena._reproducing import read_recipe

    if not (submission.is_file() if submission else image):
        raise ArenaError("Name the entry's zip, as it was submitted, or give --image.")
    recipe, opened = read_recipe(report), Release(release)
    entry = recipe.entry(rank)
    recipe.require_inputs(entry, opened, hash_file(submission) if submission else None)
    with output.progress("Checking the release") as progress:
        opened.verify(progress=progress)
    limits = recipe.limits if gpus is None else replace(recipe.limits, gpus=gpus)
    with local_runs.sandbox(sandbox, limits.gpus, image, is_submission=submission is None) as place:
        run = _pipeline.evaluate(
            submission,
            opened,
            place,
            limits=limits,
            weights=recipe.weights,
            scored=False,
            partial=recipe.partial,
            installer=local_runs.installer(package_index, wheel_folder),
            log=partial(output.say, end=""),
        )
    if run.error:
        raise run.error
    result = recipe.compare(entry, opened, run, tolerance)
    if as_json:
        output.print_json(result)
    else:
        verdict = "Reproduced" if result["reproduced"] else "Not reproduced"
        simulated = ", on simulated data" * opened.simulated
        print(f"{verdict}: {result['score']:.6f} here, and {entry.score:.6f} in the report{simulated}.")
    if differing := result["differing_hashes"]:
        output.say(f"These hashes are not the report's: {', '.join(differing)}.")
    if not result["reproduced"]:
        raise typer.Exit(1)
