"""eegarena demo: a running competition on simulated data, with the baselines on its board."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import extras, output
from eegarena_cli.leaderboard import print_board
from eegarena_cli.serve import stop_on_signals


def demo(
    folder: Annotated[Path, typer.Option("--dir", help="Where to keep it. A second start reuses it.")] = Path(
        "eegarena-demo"
    ),
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Default: 8000, or with --exit any free port.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Decides the simulated subjects of a new demo.")] = 0,
    stop: Annotated[bool, typer.Option("--exit", help="Stop once the board is printed.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Simulate a competition, submit the baselines to it, and keep serving."""
    extras.require("data", "server", "baselines")
    from eegarena import Client
    from eegarena_cli.demo_competition import ORGANISER, Demo
    from eegarena_cli.serving import serving

    stop_on_signals()
    if port is None:
        port = 0 if stop else 8000
    # The server comes first, so that a busy port or a missing sandbox shows before the long work.
    with serving(folder, port=port, needs_admin=False) as url:
        competition = Demo(folder, seed)
        competition.open()
        competition.enter_baselines(url)
        # As a visitor: a login to an earlier demo at this address would be refused.
        with Client(url, token="") as client:
            board = client.leaderboard(competition=competition.slug, phase="warm-up")
        if as_json:
            output.print_json({**board, "url": url})
        else:
            print_board(board)
        if stop:
            return
        output.say(f"\nEEG Arena is at {url}. Sign up there, and upload {competition.entry('band-power')}.")
        if password := competition.make_organiser():
            output.say(f"To manage it, log in as {ORGANISER} with the password {password} (shown only now).")
        else:
            output.say(f"Lost the organiser's password? Run: eegarena admin link {ORGANISER} --dir {folder}")
        output.say("Press Ctrl-C to stop.")
        while True:
            signal.pause()
