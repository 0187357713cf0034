"""The eegarena command. Each module imports what is heavy inside its commands, so that --help is quick."""

import io
import sys

import typer

from eegarena_cli import (
    admin,
    baselines,
    competition,
    data,
    demo,
    evaluate,
    leaderboard,
    login,
    output,
    pack,
    score,
    serve,
    submissions,
    worker,
)

app = typer.Typer(
    help="EEG Arena: code-submission competitions for EEG decoding.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    serve.serve,
    worker.worker,
    pack.pack,
    evaluate.evaluate,
    score.score,
    login.login,
    submissions.submit,
    submissions.status,
    submissions.logs,
    submissions.cancel,
    leaderboard.leaderboard,
):
    app.command()(command)
app.add_typer(competition.app, name="competition")
app.add_typer(data.app, name="data")
app.add_typer(baselines.app, name="baselines")
app.add_typer(admin.app, name="admin")


def run() -> None:
    """Run the command line, and turn a problem that the user can mend into one line and exit code 1."""
    from eegarena._errors import ArenaError

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (ArenaError, OSError) as error:
        if "--json" in sys.argv:
            output.print_json(
                {"error": {"kind": str(getattr(error, "kind", "error")), "message": str(error)}}
            )
        output.say(f"Error: {error}")
        sys.exit(1)
