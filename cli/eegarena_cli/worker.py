"""eegarena worker: take runs from a server's queues."""

import os
from typing import Annotated

import typer

from eegarena_cli.server_folder import DirOption, log_to_stderr, open_arena
from eegarena_cli.starting import lasting_objects

Queues = Annotated[
    list[str] | None,
    typer.Option("--queue", help="A queue to take runs from; repeat it for more. Default: EEGARENA_QUEUES."),
]


def worker(folder: DirOption = None, queues: Queues = None) -> None:
    """Run submissions, one at a time, beside the workers that `serve` starts."""
    if queues:
        os.environ["EEGARENA_QUEUES"] = ",".join(queues)
    with open_arena(folder) as arena:
        with lasting_objects():
            from eegarena_worker.tasks import work

        log_to_stderr()
        raise typer.Exit(work(arena))
