"""eegarena admin backup and restore."""

from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import extras, output
from eegarena_cli.server_folder import DirOption, open_arena


def backup(
    out: Annotated[Path, typer.Argument(help="A new folder for the backup.")],
    releases: Annotated[
        bool, typer.Option("--releases", help="Include all releases, not only trials.")
    ] = False,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Back the server up. It may be running. The backup holds secrets, and is not encrypted."""
    with open_arena(folder) as arena, output.progress("Copying files") as progress:
        from eegarena_core import backups, database

        made = backups.back_up(arena, out, all_releases=releases, now=database.utc_now(), progress=progress)
    if as_json:
        output.print_json(made.model_dump(mode="json"))
    else:
        content = f"{_counted(made.tables)}; releases: {len(made.releases)}"
        print(output.inert(f"Backed up {made.bytes / 1e6:,.1f} MB to {made.path}. {content}."))
    if made.missing:
        output.say("\n".join(["Error: the backup holds all but what the server has lost:", *made.missing]))
        raise typer.Exit(1)


def restore(
    backup: Annotated[Path, typer.Argument(help="A folder made by `admin backup`.")],
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Restore a backup into an empty server, with whichever database and storage its settings name."""
    extras.require("server")
    from eegarena_core import restoring
    from eegarena_core.settings import load_settings

    with output.progress("Checking, then copying files") as progress:
        done = restoring.restore(load_settings(folder), backup, progress=progress)
    if as_json:
        output.print_json(done.model_dump(mode="json"))
    else:
        print(f"Restored the server as of {done.created_at:%Y-%m-%d %H:%M} UTC. {_counted(done.tables)}.")
    for release in done.absent_releases:
        output.say(
            f"The release {release.name} is neither in the backup nor at {release.path}. "
            f"Give its place with: eegarena admin add-release {release.name} FOLDER"
        )


def _counted(tables: dict[str, int]) -> str:
    # Not all rows: a restore leaves out the old server's workers, so that sum would read as a loss.
    return f"Accounts: {tables['users']:,}; submissions: {tables['submissions']:,}"
