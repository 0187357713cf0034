"""`eegarena data audit`: look for leaks before a competition opens."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from eegarena_cli import extras, output

_MOST_LISTED = 40


def audit(
    releases: Annotated[
        list[Path], typer.Argument(help="Every release of a competition, public and hidden.")
    ],
    strict: Annotated[bool, typer.Option("--strict", help="Fail on a warning too.")] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Look for shared subjects and signals, shortcuts and bad channels. Exits with 3 on a leak."""
    extras.require("data")
    from eegarena_datasets import _audit

    with output.progress("Auditing") as progress:
        report = _audit.audit(releases, progress=progress)
    if as_json:
        output.print_json(report)
    else:
        _print(report)
    if report["leaks"] or (strict and report["warnings"]):
        raise typer.Exit(output.FOUND)


def _print(report: Mapping[str, Any]) -> None:
    for release in report["releases"]:
        _print_release(release)
    findings = report["findings"]
    for finding in findings[:_MOST_LISTED]:
        chance = f" (corrected p ≤ {finding['p_value']:.2g})" if finding["p_value"] else ""
        print(output.inert(f"{finding['level'].capitalize()}: {finding['message']}{chance}"))
    if len(findings) > _MOST_LISTED:
        print(f"And {len(findings) - _MOST_LISTED:,} more: --json lists them all.")
    print(f"Leaks: {report['leaks'] or 'none found'}. Warnings: {report['warnings'] or 'none'}.")


def _print_release(release: Mapping[str, Any]) -> None:
    title = release["path"] + (" (simulated)" if release["simulated"] else "")
    rows = [
        (name, f"{task['subjects']:,}", f"{task['rows']:,}", _difference(task))
        for name, task in release["tasks"].items()
    ]
    if len(rows) > 1 and release["smallest_difference"] is not None:
        rows.append(("overall", "", "", _difference(release)))
    output.print_table((title, "subjects scored", "predictions", "smallest difference resolved"), rows)
    print()
    if eyes := list(_eye_rows(release)):
        header = ("task", "target", "metric", "chance", "eye channels", "all channels")
        output.print_table(header, eyes, text_columns=3)
        print()


def _difference(figures: Mapping[str, Any]) -> str:
    return "none" if figures["smallest_difference"] is None else f"{figures['smallest_difference']:#.2g}"


def _eye_rows(release: Mapping[str, Any]) -> Iterator[list[str]]:
    for name, task in release["tasks"].items():
        for eyes in task["eyes"]:
            figures = [f"{eyes[key]:.2f}" for key in ("chance", "eye_channels", "all_channels")]
            yield [name, eyes["target"], eyes["metric"].replace("_", " "), *figures]
