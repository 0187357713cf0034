"""eegarena study: models × tasks × protocol factors × seeds, to a table and a report."""

import os
import shlex
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import extras, local_runs, output, server_folder
from eegarena_cli.options import pairs, repeatable

if TYPE_CHECKING:
    from eegarena import Limits
    from eegarena_study.places import Place
    from eegarena_study.plan import Plan
    from eegarena_study.results import Result


def study(
    file: Annotated[Path, typer.Argument(help="The study's YAML file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or this study's, to resume it.")],
    variables: Annotated[list[str] | None, repeatable("--var", "NAME=VALUE", "Change a variable.")] = None,
    roots: Annotated[list[str] | None, repeatable("--root", "TASK=DIR", "Where a task's data is.")] = None,
    settings: Annotated[list[str] | None, repeatable("--set", "KEY=VALUE", "Fix a protocol factor.")] = None,
    parts: Annotated[list[str] | None, repeatable("--part", "NAME", "Run only this part.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List what would run.")] = False,
    retry: Annotated[bool, typer.Option("--retry", help="Run the failed cells again.")] = False,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="Cells that run here at a time.")] = 1,
    sandbox: Annotated[str, typer.Option(help="auto, bubblewrap, docker, or none.")] = "auto",
    server: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Run on the workers of the server with this folder.")
    ] = None,
    queue: Annotated[str | None, typer.Option(help="The workers' queue. Default: default, or gpu.")] = None,
    memory: Annotated[int | None, typer.Option(metavar="MB", help="Memory for each sandbox.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="S", help="Seconds for each sandbox.")] = None,
    cpus: Annotated[int | None, typer.Option(help="Cores for each sandbox.")] = None,
    gpus: Annotated[int, typer.Option(help="GPUs for each sandbox. They need Docker.")] = 0,
    as_json: output.JsonFlag = False,
) -> None:
    """Compare models across tasks, protocols and seeds. Run it again to resume."""
    extras.require("data")
    from eegarena import ArenaError, Limits
    from eegarena_study import records, running
    from eegarena_study.plan import Overrides, read_plan

    if server and (jobs > 1 or sandbox != "auto"):
        raise ArenaError("With --server, its workers do the work. Remove --jobs and --sandbox.")
    if queue and not server:
        raise ArenaError("--queue chooses a server's workers. Add --server DIR, or remove it.")
    share = max(1, min(Limits().cpus, (os.cpu_count() or 1) // jobs)) if jobs > 1 else None
    cpus = share if cpus is None else cpus
    limits = local_runs.limits(memory_mb=memory, timeout_s=timeout, cpus=cpus, gpus=gpus)
    overrides = Overrides(
        variables=pairs("--var", variables),
        roots=pairs("--root", roots),
        settings=pairs("--set", settings),
        parts=parts or (),
    )
    plan = read_plan(file, out, overrides)
    if dry_run:
        _print_plan(plan, retry, as_json)
        return
    # Stopped as by Ctrl-C, so that the sandboxes end and the report is written.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _place(server, queue, sandbox, limits, jobs) as place, running.holding(plan.out):
        known, watcher = running.finished(plan), running.Watcher(output.say, output.progress)
        try:
            ran = running.run(plan, place, known, retry=retry, watcher=watcher)
        except KeyboardInterrupt:
            output.say("Stopped. The same command resumes the study.")
            raise
        finally:
            records.write(plan, known)
    _print_results(plan, known, len(ran), as_json)
    if any(result.error for result in known.values()):
        raise typer.Exit(1)


@contextmanager
def _place(
    server: Path | None, queue: str | None, sandbox: str, limits: "Limits", jobs: int
) -> Iterator["Place"]:
    if server is None:
        from eegarena_study.places import Here

        with local_runs.sandbox(sandbox, limits.gpus) as place:
            yield Here(place, limits, jobs, output.say)
        return
    with server_folder.open_arena(server) as arena:
        from eegarena_study.on_server import OnServer

        yield OnServer(arena, limits, (queue or ("gpu" if limits.gpus else "default")).lower(), output.say)


def _print_plan(plan: "Plan", retry: bool, as_json: bool) -> None:
    from eegarena_study import records, running

    known = running.finished(plan)
    cells = running.pending(plan, known, retry=retry)
    uncut = {
        cell.windows.key: cell.windows.task for cell in cells if not cell.windows.path(plan.out).exists()
    }
    unmade = {each.key: each for cell in cells for each in cell.model.checkpoints if not each.path.exists()}
    commands = [shlex.join(each.command) for each in unmade.values() if each.command]
    needed = [path for task in uncut.values() for path in (task.source, *task.files.values())]
    needed += [each.path for each in unmade.values() if not each.command]
    missing = sorted({str(path) for path in needed if not path.exists()})
    if as_json:
        counts = {"cells": len(plan.cells), "to_run": len(cells), "to_prepare": len(uncut)}
        lists = {"commands": commands, "missing": missing, "results": records.records(plan, known)}
        output.print_json({"name": plan.name, **counts, **lists})
        return
    lines = [*(f"Command: {line}" for line in commands), *(f"Cell: {cell.title}" for cell in cells)]
    lines.append(f"Cells to run: {len(cells):,} of {len(plan.cells):,}. Releases to prepare: {len(uncut):,}.")
    print(output.inert("\n".join([*lines, *(f"Missing: {path}" for path in missing)])))


def _print_results(plan: "Plan", known: Mapping[str, "Result"], ran: int, as_json: bool) -> None:
    from eegarena_study import records

    table, report = plan.out / records.TABLE, plan.out / records.REPORT
    failures = {key: result.error for key, result in known.items() if result.error}
    if as_json:
        counts = {"cells": len(plan.cells), "ran": ran, "failed": len(failures)}
        files = {"table": str(table), "report": str(report)}
        output.print_json({"name": plan.name, **counts, **files, "results": records.records(plan, known)})
    else:
        scored = f"Cells scored: {len(known) - len(failures):,} of {len(plan.cells):,}; run now: {ran:,}."
        print(output.inert(f"{scored}\nTable:  {table}\nReport: {report}"))
    for key, error in failures.items():
        output.say(f"Failed: {plan.cells[key].title} (cells/{key}): {error['kind']}: {error['message']}")
    if any(error["kind"] != "not_prepared" for error in failures.values()):
        output.say("Each cell's log.txt says more. Add --retry to run the failed ones again.")
