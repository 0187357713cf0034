"""eegarena competition: check a competition file, apply it to a server, and export it again."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegarena_cli import competition_validate, extras, output
from eegarena_cli.server_folder import DirOption, open_arena

if TYPE_CHECKING:
    from eegarena._connection import Connection
    from eegarena_core.applying import Applied

app = typer.Typer(help="Check, apply and export competition files.", no_args_is_help=True)
app.command()(competition_validate.validate)

UrlOption = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", help="A server that you are logged in to, in place of --dir."),
]


@app.command()
def apply(
    file: Annotated[Path, typer.Argument(help="The competition's YAML file.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and stop.")] = False,
    url: UrlOption = None,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Create or update a competition. With --dir, the server may be running or not."""
    if url:
        with closing(_connect(url, folder)) as api:
            applied = _send(api, file, dry_run=dry_run)
    else:
        applied = apply_file(file, folder, dry_run=dry_run).model_dump(mode="json")
    if as_json:
        output.print_json(applied)
        return
    lines = [*applied["changes"], *(f"Warning: {warning}" for warning in applied["warnings"])]
    if lines and dry_run:
        lines = ["Dry run, so nothing is saved. Applying would do this:", *lines, "", applied["diff"]]
    elif any(line.startswith("-") for line in applied["diff"].splitlines()):
        # It may have been edited on the web since the file was written.
        lines += ["", "The lines marked - were on the server, and are replaced:", applied["diff"]]
    print(output.inert("\n".join(lines) or f"{applied['competition']['slug']} is up to date"))


@app.command()
def export(
    competition: Annotated[str | None, typer.Argument(help="Its slug. Default: the only one.")] = None,
    url: UrlOption = None,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print a competition's file, with what has been edited on the web."""
    if url:
        with closing(_connect(url, folder)) as api:
            slugs = [competition] if competition else api.slugs()
            if len(slugs) != 1:
                raise typer.BadParameter(
                    f"Name a competition. This server has: {', '.join(slugs) or 'none'}."
                )
            exported = api.get("competitions", slugs[0], "manage", "file")
    else:
        with open_arena(folder) as arena, arena.read() as db:
            from eegarena_core import exporting, organisers

            exported = exporting.export(db, organisers.OPERATOR, competition).model_dump()
    if as_json:
        output.print_json(exported)
    else:
        # As bytes, so that the file is UTF-8 whatever the terminal's encoding.
        typer.echo(output.inert(exported["file"]).encode(), nl=False)


def apply_file(file: Path, folder: Path | None, *, dry_run: bool = False) -> "Applied":
    extras.require("server")
    from eegarena_core import applying
    from eegarena_core.competition_file import load_competition_file
    from eegarena_core.database import utc_now

    competition = load_competition_file(file)
    with open_arena(folder, create=True) as arena, output.progress("Checking release files") as progress:
        return applying.apply(
            arena, competition, file.absolute().parent, dry_run=dry_run, now=utc_now(), progress=progress
        )


def _connect(url: str, folder: Path | None) -> "Connection":
    from eegarena._connection import connect

    if folder:
        raise typer.BadParameter("Give --url or --dir, not both.")
    return connect(url)


def _send(api: "Connection", file: Path, *, dry_run: bool) -> Any:
    from eegarena._text import read_text
    from eegarena_core.competition_file import MAX_BYTES, parse_competition_file

    text = read_text(file, max_bytes=MAX_BYTES)
    slug, body = parse_competition_file(text, str(file)).slug, {"file": text, "dry_run": dry_run}
    # The server hashes a new release's files before it answers.
    if slug in api.slugs():
        return api.send("PUT", "competitions", slug, "manage", "file", json=body, timeout=3600)
    return api.send("POST", "admin", "competitions", json=body, timeout=3600)
