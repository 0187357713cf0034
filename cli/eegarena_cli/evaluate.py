"""eegarena evaluate: the worker's pipeline, at home."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegarena_cli import output

if TYPE_CHECKING:
    from eegarena import Evaluation, Release


def evaluate(
    submission: Annotated[Path, typer.Argument(help="A zip or a folder with submission.py.")],
    release: Annotated[Path, typer.Option(help="A prepared release.")],
    sandbox: Annotated[str, typer.Option(help="auto, bubblewrap, or none for code that you trust.")] = "auto",
    memory: Annotated[int | None, typer.Option(metavar="MB", help="Memory for each task.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="S", help="Seconds for each task.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Run a submission on a release and score it, as the server would."""
    import eegarena
    from eegarena_worker.sandboxes import open_sandbox

    asked: dict[str, Any] = {"memory_mb": memory, "timeout_s": timeout}
    limits = eegarena.Limits(**{name: value for name, value in asked.items() if value is not None})
    if not submission.exists():
        raise eegarena.ArenaError(f"{submission} does not exist. Name a zip, or a folder with submission.py.")
    if sandbox == "none" and memory is not None:
        output.say("Without a sandbox, --memory is not enforced.")
    opened = eegarena.Release(release)
    result = eegarena.evaluate(
        submission, opened, open_sandbox(sandbox), limits=limits, log=lambda text: output.say(text, end="")
    )
    if as_json:
        output.print_json(result.to_json())
    elif not result.error:
        _print_scores(result, opened)
    if result.error:
        output.say(str(result.error))
        raise typer.Exit(1)


def _print_scores(result: "Evaluation", release: "Release") -> None:
    rows = []
    for name, task in result.tasks.items():
        rows.append((name, "Score", f"{task.score:.4f}"))
        for metric in release.tasks[name].spec.metrics:
            label = f"{metric.label} ({metric.unit})" if metric.unit else metric.label
            rows.append(("", label, f"{task.metrics[metric.name]:.{metric.digits}f}"))
    output.print_table(("Task", "Metric", "Value"), rows, text_columns=2)
    print(f"\nOverall: {result.overall:.4f}" + (" (on simulated data)" if result.simulated else ""))
