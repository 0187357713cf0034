"""eegarena serve: the queue, the workers and the web site, started and stopped together."""

import json
import signal
from pathlib import Path
from types import FrameType
from typing import Annotated

import typer

from eegarena_cli import extras, output
from eegarena_cli.server_folder import DirOption, log_to_stderr
from eegarena_cli.starting import lasting_objects


def serve(
    folder: DirOption = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    competition: Annotated[Path | None, typer.Option(help="A competition file to apply first.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Run a server until Ctrl-C."""
    extras.require("server")
    with lasting_objects():
        from eegarena_cli.serving import serving

    log_to_stderr()
    stop_on_signals()
    with serving(folder, host=host, port=port, competition=competition) as url:
        # One line, so that a script can read it while the server runs on.
        print(json.dumps({"url": url}) if as_json else f"EEG Arena is at {url}", flush=True)
        output.say("Press Ctrl-C to stop.")
        while True:
            signal.pause()


def stop_on_signals() -> None:
    """Turn the first SIGINT, SIGTERM or SIGHUP into a clean exit, which later ones do not cut short."""
    stopping = False

    def stop(_number: int, _frame: FrameType | None) -> None:
        nonlocal stopping
        if not stopping:
            stopping = True
            raise SystemExit(0)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, stop)
