"""eegarena score: a table of predictions against a table of truth."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import intervals, output

if TYPE_CHECKING:
    from eegarena_scoring import TaskSpec


def score(
    task: Annotated[str, typer.Option(help="The task, such as hbn-behaviour, hbn-factors or eegmat.")],
    truth: Annotated[Path, typer.Option(metavar="CSV", help="Columns id, subject and the task's targets.")],
    predictions: Annotated[Path, typer.Option(metavar="CSV", help="Columns id and the task's outputs.")],
    release: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="A release that describes the task, if it is not built in."),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Score a table of predictions, with a 95% interval over subjects."""
    from eegarena._errors import ArenaError
    from eegarena._score_files import read_predictions, read_truth
    from eegarena_scoring import ScoringError
    from eegarena_scoring._bootstrap import interval

    try:
        spec = _spec(task, release)
        true = read_truth(truth, spec)
        predicted = read_predictions(predictions, spec, true)
        result = spec.score(true, predicted)
    except ScoringError as error:
        raise ArenaError(str(error)) from None
    with ExitStack() as stack:
        # Only a long bootstrap reports progress, and a quick one should draw no bar.
        bar = cache(lambda: stack.enter_context(output.progress("Resampling subjects")))
        spread = interval(spec, true, predicted, progress=lambda done, total: bar()(done, total))

    if as_json:
        output.print_json(
            {
                "score": result.score,
                "metrics": result.metrics,
                "interval": spread.bounds,
                "interval_note": spread.note,
                "details": result.details,
            }
        )
    else:
        rows = [("Score", intervals.figure(result.score))]
        if spread.bounds:
            rows.append(("95% interval", intervals.span(spread.bounds)))
        for metric in spec.metrics:
            label = intervals.with_unit(metric.label, metric.unit)
            rows.append((label, intervals.figure(result.metrics[metric.name], metric.digits)))
        output.print_table((spec.name, "Value"), rows)
    if spread.note:
        output.say(spread.note)


def _spec(task: str, release: Path | None) -> "TaskSpec":
    from eegarena._release import Release
    from eegarena_scoring import TASKS, ScoringError

    known = TASKS if release is None else {name: each.spec for name, each in Release(release).tasks.items()}
    if task not in known:
        other = "" if release else " For a benchmark's task, give its --release."
        raise ScoringError(f"There is no task {task!r}. Choose from: {', '.join(known)}.{other}")
    return known[task]
