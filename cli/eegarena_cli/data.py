"""`eegarena data`: look at a data set, and cut a release from it."""

import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from eegarena_cli import data_audit, data_download, data_merge, data_releases, data_simulate, extras, output
from eegarena_cli.options import pairs, repeatable

app = typer.Typer(
    help="Download, inspect, prepare and simulate data sets.", no_args_is_help=True, rich_markup_mode=None
)

Root = Annotated[Path, typer.Argument(help="The data set's top folder, as it is distributed.")]
TaskFile = Annotated[Path | None, typer.Option(metavar="YAML", help="Your own task, described in a file.")]
Labels = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The labels, for a data set that keeps them apart.")
]
Corrections = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Corrections to a data set's own annotations.")
]

_MOST_LISTED = 20
_LABELS = {
    "response_time_mean": "mean response time, s",
    "subjects_qualified": "subjects who qualify for hbn-factors",
    "min_minutes": "minutes needed to qualify",
}


@app.command()
def inspect(
    root: Root,
    dataset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as hbn or eegmat, or a benchmark task.")
    ] = None,
    task_file: TaskFile = None,
    labels: Labels = None,
    corrections: Corrections = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Count a data set's subjects and trials, without reading its signal."""
    extras.require("data")
    import eegarena_datasets

    with output.progress("Inspecting") as progress:
        report = eegarena_datasets.inspect(
            root,
            dataset=dataset,
            task_file=task_file,
            labels=labels,
            corrections=corrections,
            progress=progress,
        )
    if as_json:
        output.print_json(report)
        return
    rows = [
        (_LABELS.get(key, key.replace("_", " ")), f"{value:g}" if isinstance(value, float) else f"{value:,}")
        for key, value in report.items()
        if type(value) in (int, float)
    ]
    output.print_table([report["dataset"] + (" (simulated)" if report["simulated"] else ""), ""], rows)
    _print_remarks("Problems", report["problems"], report["notes"], "--json lists them all")


@app.command()
def prepare(
    root: Root,
    out: Annotated[Path, typer.Option(metavar="RELEASE", help="A new or empty folder.")],
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Such as hbn-behaviour, eegmat or physionet-mi. Repeatable."),
    ] = None,
    task_file: TaskFile = None,
    protocol: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="strict, eeg-bench, eeg-fm-bench, or a YAML file.")
    ] = "strict",
    settings: Annotated[
        list[str] | None,
        repeatable("--set", "KEY=VALUE", "Change a factor (split=k-fold) or a step (recipe.band_hz=1,40)."),
    ] = None,
    labels: Labels = None,
    corrections: Corrections = None,
    min_minutes: Annotated[
        float | None,
        typer.Option(
            help="The EEG a subject needs for hbn-factors. Default: 15, or what simulated data states."
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(help="Fixes the shuffle. Leave it out for a hidden release: it is then random."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(help="Recordings read at a time. Default: one a core, up to 8.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Cut recordings into a release, which appears whole or not at all."""
    extras.require("data")
    import eegarena_datasets
    from eegarena._text import counted

    # By default these signals end the process at once, which would leave the draft on the disk.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    with output.progress("Preparing") as progress:
        release = eegarena_datasets.prepare(
            root,
            out,
            tasks=task or (),
            task_file=task_file,
            protocol=protocol,
            settings=pairs("--set", settings),
            labels=labels,
            corrections=corrections,
            min_minutes=min_minutes,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    report = data_releases.describe(release)
    if as_json:
        output.print_json(report)
        return
    subjects = counted(len(release.subjects), "subject")
    kind = "a simulated release" if release.simulated else "a release"
    print(output.inert(f"Wrote {kind} of {subjects} to {out} ({release.hash[:12]})."))
    output.print_table(
        ["task", "subjects scored", "predictions", "folds", "protocol"],
        [
            (
                name,
                f"{counts['subjects']:,}",
                f"{counts['rows']:,}",
                str(counts["folds"] or ""),
                "{name} {hash:.12}".format(**counts["protocol"]),
            )
            for name, counts in report["tasks"].items()
        ],
    )
    _print_remarks("Left out", report["left_out"], release.notes, "release.json lists them all")


app.command()(data_simulate.simulate)
app.command()(data_download.download)
app.command()(data_merge.merge)
app.command()(data_audit.audit)


def _print_remarks(title: str, entries: Sequence[Mapping[str, Any]], notes: Sequence[str], rest: str) -> None:
    lines = [f"{title}:"] if entries else []
    for entry in entries[:_MOST_LISTED]:
        task = f" ({entry['task']})" if entry.get("task") else ""
        lines.append(f"  {entry['recording'] or entry['subject']}{task}: {entry['reason']}")
    if len(entries) > _MOST_LISTED:
        lines.append(f"  and {len(entries) - _MOST_LISTED:,} more: {rest}.")
    for line in [*lines, *(f"Note: {note}" for note in notes)]:
        print(output.inert(line))
