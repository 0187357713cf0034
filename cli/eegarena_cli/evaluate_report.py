"""Print an evaluation: the scores, and for a benchmark task its protocol, confusion matrix and spread."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from eegarena_cli import intervals, output

if TYPE_CHECKING:
    from eegarena import Evaluation, Release
    from eegarena._release import ReleaseTask
    from eegarena_scoring import TaskSpec

# A wider matrix does not fit a terminal. --json has it whole.
_MOST_CLASSES = 12


def with_intervals(result: "Evaluation", release: "Release") -> dict[str, Any]:
    """The evaluation as JSON. The tasks' intervals stand apart, as they do in a board's row."""
    from eegarena_scoring import resample

    if result.error:
        return result.to_json() | {"interval": None, "interval_note": None, "task_intervals": {}}
    asked = [release.tasks[name] for name in (*result.tasks, *result.missing)]
    drawn = resample([task.spec for task in asked], {t.name: t.truth() for t in asked}, result.predictions)
    overall = drawn.overall.interval()
    tasks = {name: bounds for name, each in drawn.tasks.items() if (bounds := each.interval().bounds)}
    return result.to_json() | {
        "interval": overall.bounds,
        "interval_note": overall.note,
        "task_intervals": tasks,
    }


def print_scores(result: "Evaluation", release: "Release") -> None:
    drawn = with_intervals(result, release)
    for name, task in result.tasks.items():
        if name in result.protocols:
            _print_details(release.tasks[name], task.details)
    rows = []
    for name, task in result.tasks.items():
        rows.append((name, "Score", intervals.figure(task.score)))
        if bounds := drawn["task_intervals"].get(name):
            rows.append(("", "95% interval", intervals.span(bounds)))
        for metric in release.tasks[name].spec.metrics:
            label = intervals.with_unit(metric.label, metric.unit)
            rows.append(("", label, intervals.figure(task.metrics[metric.name], metric.digits)))
    rows += [(name, "Score", "missing") for name in result.missing]
    output.print_table(("Task", "Metric", "Value"), rows, text_columns=2)
    for name, failure in result.missing.items():
        print(output.inert(f"\n{name} counts its worst score. {failure}"))
    spread = f", 95% interval {intervals.span(drawn['interval'])}" if drawn["interval"] else ""
    print(
        f"\nOverall: {intervals.figure(result.overall)}{spread}"
        + (" (on simulated data)" if result.simulated else "")
    )
    intervals.say_notes([drawn["interval_note"]])


def _print_details(task: "ReleaseTask", details: Mapping[str, Any]) -> None:
    public = "; public labels" if task.public_labels else ""
    print(output.inert(f"{task.name}: protocol {task.protocol_name}, {task.protocol_hash[:12]}{public}"))
    labels = {metric.name: metric.label for metric in task.spec.metrics} | {"score": "Score"}
    for group in ("seeds", "folds", "subjects"):
        name, spread = next(iter((details.get(group) or {}).items()), ("", None))
        if spread and len(values := [value for value in spread["values"] if value is not None]) > 1:
            print(
                f"  {labels[name]} over {len(values)} {group}: {spread['mean']:.3f} "
                f"± {spread['deviation']:.3f}, from {min(values):.3f} to {max(values):.3f}"
            )
    if "confusion" in details and len(task.spec.classes) <= _MOST_CLASSES:
        _print_confusion(task.spec, details)
    print()


def _print_confusion(spec: "TaskSpec", details: Mapping[str, Any]) -> None:
    rows = [
        (
            each["name"],
            *(f"{count:,}" for count in counts),
            *("-" if each[key] is None else f"{each[key]:.3f}" for key in ("precision", "recall")),
        )
        for each, counts in zip(details["classes"], details["confusion"], strict=True)
    ]
    print()
    output.print_table(("True, then predicted", *spec.classes, "Precision", "Recall"), rows)
