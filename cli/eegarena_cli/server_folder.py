"""What the commands that work on a server's folder share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import extras
from eegarena_cli.starting import lasting_objects

if TYPE_CHECKING:
    from eegarena_core.arena import Arena

DirOption = Annotated[
    Path | None,
    typer.Option("--dir", help="The server's folder. Default: EEGARENA_DIR, or ./eegarena-server."),
]


def open_arena(folder: Path | None, *, create: bool = False) -> "Arena":
    """Without `create`, a mistyped folder is an error rather than a new, empty server."""
    extras.require("server")
    with lasting_objects():
        from eegarena_core.arena import DATABASE_NAME, Arena
        from eegarena_core.errors import NotFoundError
        from eegarena_core.settings import load_settings

    settings = load_settings(folder)
    if not (create or settings.database_url or (settings.dir / DATABASE_NAME).exists()):
        raise NotFoundError(
            f"{settings.dir} holds no server. Name its folder with --dir, or start one with: eegarena serve"
        )
    return Arena(settings)


def log_to_stderr() -> None:
    from eegarena_cli import log_lines
    from eegarena_core.settings import load_settings

    log_lines.configure(load_settings().log_format, ("eegarena_cli", "eegarena_core", "eegarena_worker"))
