"""eegarena score: a table of predictions against a table of truth."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

from eegarena_cli import output


def score(
    task: Annotated[str, typer.Option(help="The task, such as hbn-behaviour, hbn-factors or eegmat.")],
    truth: Annotated[Path, typer.Option(metavar="CSV", help="Columns id, subject and the task's targets.")],
    predictions: Annotated[Path, typer.Option(metavar="CSV", help="Columns id and the task's outputs.")],
    as_json: output.JsonFlag = False,
) -> None:
    """Score a table of predictions, with a 95% interval over subjects."""
    from eegarena._errors import ArenaError
    from eegarena._score_files import read_predictions, read_truth
    from eegarena_scoring import ScoringError, task_spec
    from eegarena_scoring._bootstrap import interval

    try:
        spec = task_spec(task)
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
            }
        )
    else:
        rows = [("Score", _figure(result.score, 4))]
        if spread.bounds:
            rows.append(("95% interval", " to ".join(_figure(bound, 4) for bound in spread.bounds)))
        for metric in spec.metrics:
            label = f"{metric.label} ({metric.unit})" if metric.unit else metric.label
            rows.append((label, _figure(result.metrics[metric.name], metric.digits)))
        output.print_table((spec.name, "Value"), rows)
    if spread.note:
        output.say(spread.note)


def _figure(value: float, digits: int) -> str:
    return f"{value:z.{digits}f}" if abs(value) < 1e9 else f"{value:.{digits}e}"
