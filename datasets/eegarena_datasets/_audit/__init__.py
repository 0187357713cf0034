"""Look for leaks and shortcuts in releases, before a competition opens on them."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import count
from os import PathLike, fspath
from typing import Any

from eegarena._release import Release
from eegarena_datasets._audit import _shortcuts
from eegarena_datasets._audit._electrodes import Electrodes
from eegarena_datasets._audit._eyes import Eyes
from eegarena_datasets._audit._findings import LEVELS, Finding
from eegarena_datasets._audit._holdings import Audited, open_task
from eegarena_datasets._audit._permuting import ALPHA, Suspicion, confirmed
from eegarena_datasets._audit._resolution import overall_difference, smallest_difference
from eegarena_datasets._audit._sharing import Signals, shared_subjects
from eegarena_datasets._errors import DataError

__all__ = ["audit"]


def audit(
    paths: Sequence[str | PathLike[str]], *, progress: Callable[[int, int], None] | None = None
) -> dict[str, Any]:
    """Read each signal once, a subject at a time, and return what `eegarena data audit --json` prints."""
    releases = _open(paths)
    tasks = [open_task(r, label, task) for label, r in releases.items() for task in r.tasks.values()]
    total, done = sum(len(audited.holdings) + 1 for audited in tasks) + 2, count(1)

    def step() -> None:
        if progress:
            progress(next(done), total)

    run = _Run(tasks)
    figures: dict[str, dict[str, Any]] = {label: {} for label in releases}
    for audited in tasks:
        figures[audited.label][audited.task.name] = run.read(audited, step)
        step()
    findings = [*shared_subjects(tasks), *run.signals.findings()]
    step()
    findings += [*confirmed(run.suspicions, run.tests), *run.findings]
    step()
    return {
        "leaks": sum(finding.level == "leak" for finding in findings),
        "warnings": sum(finding.level == "warning" for finding in findings),
        "findings": [asdict(finding) for finding in sorted(findings, key=lambda f: LEVELS.index(f.level))],
        "releases": [_describe(label, release, figures[label]) for label, release in releases.items()],
        "tests": run.tests,
        "alpha": ALPHA,
    }


def _open(paths: Sequence[str | PathLike[str]]) -> dict[str, Release]:
    releases: dict[str, Release] = {}
    for path in paths:
        release = Release(path)
        if any(release.path == other.path for other in releases.values()):
            raise DataError(f"{fspath(path)} is named twice. Name each release once.")
        release.verify(quick=True)
        releases[fspath(path)] = release
    return releases


class _Run:
    def __init__(self, tasks: Sequence[Audited]) -> None:
        self.signals = Signals(tasks)
        self.findings: list[Finding] = []
        self.suspicions: list[Suspicion] = []
        self.tests = 0

    def read(self, audited: Audited, step: Callable[[], None]) -> dict[str, Any]:
        electrodes, eyes = Electrodes(audited), Eyes(audited)
        for holding in audited.holdings:
            for block in holding.blocks():
                electrodes.add(holding.subject, block)
                self.signals.add(audited, holding, block)
            eyes.add(holding)
            step()
        compared, shortcuts = list(eyes.compare()), list(_shortcuts.suspicions(audited))
        self.tests += len(compared) + len(shortcuts)
        self.suspicions += [*shortcuts, *(suspicion for _, suspicion in compared if suspicion)]
        self.findings += [*electrodes.findings(), *eyes.gaps(), *_shortcuts.gaps(audited)]
        truth = audited.task.truth()
        return {
            "subjects": len(set(truth["subject"].tolist())),
            "rows": audited.task.rows,
            "smallest_difference": smallest_difference(audited.task.spec, truth),
            "eyes": [asdict(comparison) for comparison, _ in compared],
        }


def _describe(label: str, release: Release, tasks: dict[str, Any]) -> dict[str, Any]:
    differences = {name: figures["smallest_difference"] for name, figures in tasks.items()}
    return {
        "path": label,
        "hash": release.hash,
        "dataset": release.dataset,
        "simulated": release.simulated,
        "smallest_difference": overall_difference([t.spec for t in release.tasks.values()], differences),
        "tasks": tasks,
    }
