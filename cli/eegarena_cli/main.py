"""The eegarena command. Each module imports what is heavy inside its commands, so that --help is quick."""

import atexit
import gc
import io
import sys

import typer

from eegarena_cli import (
    admin,
    baselines,
    check,
    compare,
    competition,
    data,
    demo,
    doctor,
    evaluate,
    export,
    final_report,
    init,
    leaderboard,
    login,
    output,
    pack,
    replay,
    score,
    serve,
    study,
    submissions,
    team,
    version,
    worker,
)

app = typer.Typer(
    help="EEG Arena: code-submission competitions for EEG decoding.",
    callback=version.option,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    serve.serve,
    worker.worker,
    doctor.doctor,
    init.init,
    check.check,
    pack.pack,
    evaluate.evaluate,
    score.score,
    study.study,
    login.login,
    login.logout,
    team.rules,
    submissions.submit,
    submissions.status,
    submissions.logs,
    submissions.cancel,
    submissions.choose,
    submissions.withdraw,
    submissions.note,
    leaderboard.leaderboard,
    compare.compare,
    export.export,
    final_report.final_report,
    final_report.reproduce,
):
    app.command()(command)
app.add_typer(competition.app, name="competition")
app.add_typer(team.app, name="team")
app.add_typer(replay.app, name="replay")
app.add_typer(data.app, name="data")
app.add_typer(baselines.app, name="baselines")
app.add_typer(admin.app, name="admin")


def run() -> None:
    """Run the command line, and turn a problem that the user can mend into one line and exit code 1."""
    from eegarena._errors import ArenaError

    # Python's last collections would walk every imported object, which takes up to a second.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (ArenaError, OSError) as error:
        from eegarena_cli.log_lines import without_secrets

        # A command's user is the operator, who may know what an error keeps from visitors.
        cause = getattr(error, "cause", None)
        message = without_secrets(f"{error} Cause: {cause}" if cause else str(error))
        if "--json" in sys.argv:
            output.print_json({"error": {"kind": str(getattr(error, "kind", "error")), "message": message}})
        output.say(f"Error: {message}")
        sys.exit(1)
