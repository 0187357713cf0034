"""eegarena competition: check a competition file, and apply it to a server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import competition_validate, extras, output
from eegarena_cli.server_folder import DirOption, open_arena

if TYPE_CHECKING:
    from eegarena_core.applying import Applied

app = typer.Typer(help="Check and apply competition files.", no_args_is_help=True)
app.command()(competition_validate.validate)


@app.command()
def apply(
    file: Annotated[Path, typer.Argument(help="The competition's YAML file.")],
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Create or update a competition. The server may be running or not."""
    applied = apply_file(file, folder)
    if as_json:
        output.print_json(applied.model_dump(mode="json"))
    else:
        print(output.inert("\n".join(applied.changes) or f"{applied.competition.slug} is up to date"))


def apply_file(file: Path, folder: Path | None) -> "Applied":
    extras.require("server")
    from eegarena_core import applying
    from eegarena_core.competition_file import load_competition_file
    from eegarena_core.database import utc_now

    competition = load_competition_file(file)
    with open_arena(folder, create=True) as arena, output.progress("Checking release files") as progress:
        return applying.apply(arena, competition, file.absolute().parent, now=utc_now(), progress=progress)
