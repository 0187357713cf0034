"""eegarena --version."""

from typing import Annotated

import typer


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"eegarena {version('eegarena')}")
        raise typer.Exit


def option(
    _asked: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Typer takes the options that come before a command from a function."""
