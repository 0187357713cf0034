"""The eegarena command. Each module imports what is heavy inside its commands, so that --help is quick."""

import sys

import typer

from eegarena_cli import (
    admin,
    baselines,
    competition,
    data,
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
app.add_typer(data.app, name="data")
app.add_typer(baselines.app, name="baselines")


app.command()(pack.pack)
app.command()(score.score)
app.command()(serve.serve)
app.command()(worker.worker)
app.add_typer(competition.app, name="competition")
app.add_typer(admin.app, name="admin")


@app.callback()
def _root() -> None:
    pass


app.command()(evaluate.evaluate)
app.command()(login.login)
app.command()(submissions.submit)
app.command()(submissions.status)
app.command()(submissions.logs)
app.command()(submissions.cancel)
app.command()(leaderboard.leaderboard)


def run() -> None:
    """Run the command line, and turn a problem that the user can mend into one line and exit code 1."""
    from eegarena._errors import ArenaError

    try:
        app()
    except (ArenaError, OSError) as error:
        if "--json" in sys.argv:
            output.print_json(
                {"error": {"kind": str(getattr(error, "kind", "error")), "message": str(error)}}
            )
        output.say(f"Error: {error}")
        sys.exit(1)
