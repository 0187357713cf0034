"""The peak private memory of a command at ten times the subjects or bytes, against the same at one time."""

import os
import secrets
import subprocess
import sys
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from benchmarks.contest import contest
from benchmarks.peaks import watching
from benchmarks.preparing import HBN_TASKS, recordings
from benchmarks.ratios import Ratio, fresh, kept
from eegarena import Client, Release
from eegarena_datasets import prepare

_TASKS = {"hbn": HBN_TASKS, "physionet": ("physionet-mi",)}
# It touches every sample and keeps none, so that what is measured is the platform's.
_ENTRY = """
import numpy as np

class Model:
    def __init__(self, task):
        self.task = task

    def fit(self, train, valid):
        print(train.windows.max(), valid.windows.max())

    def predict(self, item):
        rows = getattr(item, "windows", getattr(item, "trials", np.zeros(1)))
        recordings = getattr(item, "recordings", getattr(item, "surround_suppression", ()))
        print(rows.max(), *(recording.signal.max() for recording in recordings))
        share = 1 / (len(self.task.classes) or 2)
        return {name: np.full((len(rows), *shape), share) for name, shape in self.task.outputs.items()}
"""


def of_prepare(folder: Path, quick: bool) -> list[Ratio]:
    def peak(dataset: str, subjects: int) -> float:
        tasks = [f"--task={task}" for task in _TASKS[dataset]]
        with fresh(folder / "release") as out:
            return _peak(
                "data", "prepare", recordings(folder, dataset, subjects, quick), *tasks, "--out", out
            )

    return [_by_subjects("prepare", dataset, peak, quick) for dataset in _TASKS]


def of_evaluate(folder: Path, quick: bool) -> list[Ratio]:
    entry = _entry(folder / "entry.zip", 0)

    def peak(dataset: str, subjects: int) -> float:
        release = _release(folder, dataset, subjects, quick)
        return _peak("evaluate", entry, "--release", release.path, "--sandbox", "bubblewrap")

    return [_by_subjects("evaluate", dataset, peak, quick) for dataset in _TASKS]


def of_upload(folder: Path, quick: bool) -> list[Ratio]:
    """Each upload meets a new server, and is followed to its score."""
    release, (small, large) = _release(folder, "hbn", 4, quick), (1, 10) if quick else (40, 400)
    settings, peaks = {"EEGARENA_SANDBOX": "bubblewrap"}, []
    for megabytes in (small, large):
        with (
            fresh(_entry(folder / "entry.zip", 0)) as entry,
            contest(folder / "server", release, "eeg-foundation", settings=settings) as server,
            Client(server.url) as visitor,
        ):
            password = secrets.token_urlsafe()
            visitor.sign_up("ada", password)
            env = {"EEGARENA_URL": server.url, "EEGARENA_TOKEN": visitor.login("ada", password)}
            with watching() as found:
                client = _run("submit", _entry(entry, megabytes), env=env)
        peaks.append({"eegarena submit": found.pop(client), "the server and its worker": max(found.values())})
    return [
        _ratio(f"{who}, an upload of {large:,} MB", f"one of {small} MB", peaks[1][who], peaks[0][who])
        for who in peaks[0]
    ]


def _by_subjects(command: str, dataset: str, peak: Callable[[str, int], float], quick: bool) -> Ratio:
    few, many = (4, 5) if quick else (4, 40)
    work = f"{command}, {' and '.join(_TASKS[dataset])}, {many} subjects"
    return _ratio(work, f"{few} subjects", peak(dataset, many), peak(dataset, few))


def _ratio(work: str, baseline: str, large: float, small: float) -> Ratio:
    return Ratio(
        work=f"Peak memory of {work}",
        baseline=baseline,
        measured=large,
        against=small,
        unit="MB",
        at_most=1.2,
    )


def _release(folder: Path, dataset: str, subjects: int, quick: bool) -> Release:
    root = recordings(folder, dataset, subjects, quick)
    make = partial(prepare, root, tasks=_TASKS[dataset], seed=0)
    return Release(kept(root.with_name(f"{root.name}-release"), make))


def _entry(path: Path, megabytes: int) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("submission.py", _ENTRY)
        with archive.open("weights.bin", "w") as weights:
            weights.writelines(os.urandom(10**6) for _ in range(megabytes))
    return path


def _peak(*arguments: object) -> float:
    with watching() as found:
        process = _run(*arguments)
    return found[process]


def _run(*arguments: object, env: Mapping[str, str] | None = None) -> int:
    """Run `eegarena` to its end, and return the process's id."""
    command = [sys.executable, "-m", "eegarena_cli", *map(str, arguments)]
    env = {**os.environ, **(env or {})}
    with subprocess.Popen(
        command, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        said, _ = process.communicate()
    if process.returncode:
        raise RuntimeError(f"eegarena {arguments[0]} failed: {said[-2000:]}")
    return process.pid
