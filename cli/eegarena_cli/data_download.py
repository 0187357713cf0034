"""`eegarena data download`."""

from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import data_releases, output
from eegarena_cli.options import CompetitionOption, UrlOption


def download(
    name: Annotated[
        str | None, typer.Argument(help="Default: the only training release, or else the only release.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new or empty folder. Default: the release's name.")
    ] = None,
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Fetch a public release from the server. Run it again to go on after a break."""
    import eegarena
    from eegarena._text import counted

    with output.progress("Downloading bytes") as progress:
        release = eegarena.download(
            name, out, url=url, competition=competition, progress=progress, on_outage=output.say
        )
    if as_json:
        output.print_json(data_releases.describe(release))
        return
    subjects = counted(len(release.subjects), "simulated " * release.simulated + "subject")
    about = f"{subjects}; {', '.join(release.tasks)}"
    print(output.inert(f"The release is in {release.path}, verified ({about})."))
