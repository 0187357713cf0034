"""eegarena worker: take runs from a server's queue."""

import typer

from eegarena_cli.server_folder import DirOption, log_to_stderr, open_arena


def worker(folder: DirOption = None) -> None:
    """Run submissions, one at a time, beside the workers that `serve` starts."""
    with open_arena(folder) as arena:
        from eegarena_worker.tasks import work

        log_to_stderr()
        raise typer.Exit(work(arena))
