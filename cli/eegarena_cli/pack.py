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
    """Zip a submission, without data, caches, version control or what .eegarenaignore lists."""
    from eegarena import _archives, _packing
    from eegarena._sifting import left_out_lines
    from eegarena._text import counted, size_text

    left_out: dict[str, str] = {}
    out = out or Path(f"{folder.resolve()}.zip")
    with output.progress("Packing bytes") as progress:
        archive = _packing.pack(folder, out, progress=progress, on_left_out=left_out.__setitem__)
    summary = _archives.inspect_archive(archive)
    if as_json:
        entries = [{"path": name, "reason": reason} for name, reason in sorted(left_out.items())]
        output.print_json({"path": str(archive.resolve()), **asdict(summary), "left_out": entries})
    else:
        for line in left_out_lines(left_out):
            print(output.inert(line))
        files = counted(summary.files, "file")
        print(output.inert(f"Packed {files} into {archive} ({size_text(summary.packed_bytes)})."))
