"""eegarena init: start a submission."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import output


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Files that are there already are kept.")],
    container: Annotated[bool, typer.Option("--container", help="Add a Dockerfile.")] = False,
    encoder: Annotated[
        bool, typer.Option("--encoder", help="Start an encoder, which a benchmark's platform trains.")
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Write a small project that scores as it stands, with a script that trains it."""
    from eegarena._starting import start_submission

    files = start_submission(folder, container=container, encoder=encoder)
    if as_json:
        output.print_json({"path": str(folder.resolve()), "files": files})
        return
    entry = shlex.quote(str(folder))
    steps = [f"eegarena check {entry}", "eegarena data download --out data"]
    steps += [f"python {shlex.quote(str(folder / 'train.py'))} data"] if "train.py" in files else []
    steps += [f"docker build -t my-entry {entry}"] if container else []
    entry = "--image my-entry" if container else entry
    steps += [f"eegarena evaluate {entry} --release data", f"eegarena submit {entry}"]
    print(output.inert("\n  ".join([f"Wrote {', '.join(files)} in {folder}. Next:", *steps])))
