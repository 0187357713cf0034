"""eegarena admin: what an operator does on the server's own machine."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import admin_backup, output
from eegarena_cli.options import first_line
from eegarena_cli.server_folder import DirOption, open_arena

if TYPE_CHECKING:
    from pydantic import BaseModel

app = typer.Typer(help="Manage a server's accounts, releases, runs and backups.", no_args_is_help=True)
app.command()(admin_backup.backup)
app.command()(admin_backup.restore)

Username = Annotated[str, typer.Argument(help="The account's name.")]


@app.command()
def create_user(
    username: Username,
    email: Annotated[str | None, typer.Option(help="The user's e-mail address.")] = None,
    admin: Annotated[bool, typer.Option("--admin", help="Let it manage the whole server.")] = False,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Make an account. The password is asked for, or read from standard input."""
    with open_arena(folder) as arena:
        from eegarena_core import administration, database, organisers

        password = _read_password()
        with arena.write() as db:
            user = administration.create_user(
                db,
                organisers.OPERATOR,
                username,
                password,
                email=email,
                is_admin=admin,
                now=database.utc_now(),
            )
    _report(user, f"Created the {'admin' if admin else 'user'} {user.username}", as_json)


@app.command()
def link(
    username: Username,
    verify: Annotated[bool, typer.Option("--verify", help="One that confirms the address instead.")] = False,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print a link that resets an account's password, to pass on. It works once."""
    with open_arena(folder) as arena, arena.write() as db:
        from eegarena_core import administration, database, organisers

        made = administration.make_link(
            db,
            arena.settings,
            organisers.OPERATOR,
            username,
            "verify" if verify else "reset",
            now=database.utc_now(),
        )
    if made.url.startswith("/"):
        output.say("Put the server's address in front of this, or set EEGARENA_PUBLIC_URL.")
    _report(made, made.url, as_json)


@app.command()
def set_password(username: Username, folder: DirOption = None, as_json: output.JsonFlag = False) -> None:
    """Give an account a new password, and revoke its tokens and browser sessions."""
    with open_arena(folder) as arena:
        from eegarena_core import accounts, audit, database, links, organisers, tokens

        password = _read_password()
        with arena.write() as db:
            user = accounts.set_password(db, username, password)
            tokens.sign_out_everywhere(db, user)
            links.cancel(db, user.id)
            audit.record(
                db, organisers.OPERATOR, None, "user.password", user.username, now=database.utc_now()
            )
    _report(user, f"{user.username} has a new password, and is signed out everywhere", as_json)


@app.command()
def token(
    username: Username,
    name: Annotated[str, typer.Option(help="What the token is for.")] = "from the operator",
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print a new API token for an account. It cannot be shown again."""
    with open_arena(folder) as arena, arena.write() as db:
        from eegarena_core import accounts, audit, database, organisers, tokens

        issued = tokens.issue(db, accounts.named(db, username), name=name, now=database.utc_now())
        audit.record(db, organisers.OPERATOR, None, "user.token", username, now=issued.created_at)
    _report(issued, issued.token, as_json)


@app.command()
def add_release(
    name: Annotated[str, typer.Argument(help="What competition files will call it.")],
    path: Annotated[Path, typer.Argument(help="The release's folder, which must stay there.")],
    sealed: Annotated[bool, typer.Option("--sealed", help="Allow it in sealed phases only.")] = False,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Register a release. Register training releases too: no sealed one may then share their subjects."""
    with open_arena(folder, create=True) as arena:
        from eegarena._release import Release
        from eegarena_core import database, release_cache, releases

        release = Release(path)
        with output.progress("Checking release files") as progress:
            release.verify(progress=progress)
        with output.progress("Publishing release files") as progress:
            release_cache.publish(arena, release, again=True, progress=progress)
        with arena.write() as db:
            known = releases.find(db, name)
            sealed = sealed or (known is not None and known.sealed)
            row = releases.register(db, name, release, sealed=sealed, now=database.utc_now())
            view = releases.ReleaseView.model_validate(row)
    _report(view, f"Registered {view.name} as {'sealed' if sealed else 'public'}: {view.hash}", as_json)


@app.command("releases")
def list_releases(folder: DirOption = None, as_json: output.JsonFlag = False) -> None:
    """List the registered releases."""
    with open_arena(folder) as arena, arena.read() as db:
        from eegarena_core import releases

        found = releases.list_releases(db)
    if as_json:
        return _print_list("releases", found)
    rows = [
        [
            r.name,
            r.dataset + " (simulated)" * r.simulated,
            "sealed" if r.sealed else "public",
            r.hash[:12],
            r.path,
        ]
        for r in found
    ]
    return output.print_table(["Name", "Data set", "Kind", "Hash", "Folder"], rows, text_columns=5)


@app.command()
def baseline(
    team: Annotated[str, typer.Argument(help="The team's name.")],
    competition: Annotated[str | None, typer.Option(help="Needed when the server has several.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the mark away.")] = False,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Mark a team as a baseline on the boards."""
    with open_arena(folder) as arena, arena.write() as db:
        from eegarena_core import database, organisers, roster

        view = roster.set_baseline(
            db, organisers.OPERATOR, competition, team, not remove, now=database.utc_now()
        )
    _report(view, f"{view.name} is {'not ' if remove else ''}marked as a baseline", as_json)


@app.command()
def runs(
    limit: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many to list.")] = 50,
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """List the latest runs of all teams, with scores that are not public yet."""
    with open_arena(folder) as arena, arena.read() as db:
        from eegarena_core import oversight

        found = oversight.latest_runs(db, limit=limit)
    if as_json:
        return _print_list("runs", found)
    rows = [
        [
            *(run.submission, run.team, run.phase, run.stage, run.error_kind or run.state),
            f"{run.queued_at:%Y-%m-%d %H:%M}",
            "" if run.overall is None else f"{run.overall:.4f}" + " (simulated)" * run.simulated,
        ]
        for run in found
    ]
    header = ["Submission", "Team", "Phase", "Run", "State", "Queued (UTC)", "Score"]
    return output.print_table(header, rows, text_columns=6)


@app.command("workers")
def list_workers(folder: DirOption = None, as_json: output.JsonFlag = False) -> None:
    """List the workers that were heard from in the last day."""
    with open_arena(folder) as arena, arena.read() as db:
        from eegarena_core import database, workers

        found = workers.list_workers(db, now=database.utc_now())
    if as_json:
        return _print_list("workers", found)
    rows = [
        [
            *(each.name, ", ".join(each.queues), each.sandbox, f"{each.last_seen:%Y-%m-%d %H:%M:%S}"),
            (each.problem or each.submission or "idle") if each.alive else "silent",
            str(each.gpus),
        ]
        for each in found
    ]
    header = ["Worker", "Queues", "Sandbox", "Last seen (UTC)", "Doing", "GPUs"]
    return output.print_table(header, rows, text_columns=5)


@app.command()
def logs(
    submission_id: Annotated[str, typer.Argument(metavar="ID", help="The submission's id.")],
    folder: DirOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print a submission's logs and errors, the hidden run's too. Those may hold hidden data."""
    with open_arena(folder) as arena, arena.read() as db:
        from eegarena_core import oversight

        found = oversight.runs_of(db, submission_id)
    if as_json:
        _print_list("runs", found)
        return
    for run in found:
        error = f"{run.error_kind or 'platform_fault'}: {run.error_message}\n" if run.error_message else ""
        print(output.inert(f"# {run.stage} run: {run.state}\n{run.log}{error}"))


def _read_password() -> str:
    """Never an option: other users of the machine can read a command line."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return first_line()


def _report(view: "BaseModel", message: str, as_json: bool) -> None:
    if as_json:
        output.print_json(view.model_dump(mode="json"))
    else:
        print(output.inert(message))


def _print_list(key: str, views: Sequence["BaseModel"]) -> None:
    output.print_json({key: [view.model_dump(mode="json") for view in views]})
