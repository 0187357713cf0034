"""eegarena pack: make a submission's zip from its folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import output


def pack(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that holds submission.py.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="ZIP", help="Where to write. By default DIR.zip, beside the folder."),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Zip a submission, without version control, caches or environments."""
    from eegarena import _archives, _packing
    from eegarena._text import size_text

    with output.progress("Packing bytes") as progress:
        archive = _packing.pack(folder, out or Path(f"{folder.resolve()}.zip"), progress=progress)
    summary = _archives.inspect_archive(archive)
    if as_json:
        output.print_json({"path": str(archive), **asdict(summary)})
    else:
        files = f"{summary.files:,} file{'s' * (summary.files != 1)}"
        print(output.inert(f"Packed {files} into {archive} ({size_text(summary.packed_bytes)})."))
