"""Options that several commands take, and how their values are read."""

import os
import sys
from typing import Annotated, Any

import typer

_MAX_LINE_BYTES = 1 << 16

UrlOption = Annotated[
    str | None, typer.Option("--url", metavar="URL", help="The server. Default: that of the last login.")
]
CompetitionOption = Annotated[str | None, typer.Option(metavar="SLUG", help="Default: the only one.")]
PhaseOption = Annotated[str | None, typer.Option(metavar="NAME", help="Default: the current one.")]
TaskOption = Annotated[str | None, typer.Option(metavar="NAME", help="Rank by this task alone.")]
FinalFlag = Annotated[bool, typer.Option("--final", help="Rank each team's final entry, not its best.")]


def repeatable(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{text} Repeatable.")


def pairs(flag: str, written: list[str] | None) -> dict[str, str]:
    """A shell leaves the ~ of KEY=~/file as it is, so it is expanded here."""
    parts = [text.partition("=") for text in written or ()]
    if bad := [key for key, sign, _ in parts if not sign]:
        raise typer.BadParameter(f"Write KEY=VALUE, not {bad[0]!r}.", param_hint=flag)
    return {key.strip(): os.path.expanduser(value.strip()) for key, _, value in parts}  # noqa: PTH111


def first_line() -> str:
    """A password or a token from standard input: typed, or from a file in any usual encoding."""
    from eegarena._text import decode

    data = sys.stdin.buffer.readline(_MAX_LINE_BYTES)
    if b"\0" in data:  # In UTF-16 a line does not end at the byte of a line break.
        data += sys.stdin.buffer.read(_MAX_LINE_BYTES)
    return decode(data, "Standard input").partition("\n")[0]
