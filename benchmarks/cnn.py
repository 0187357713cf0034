"""A small network from upload to rank, against a bare process and against a loop over the recordings."""

import math
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.contest import contest, zipped
from benchmarks.ratios import Ratio, alternate, fresh, kept, timed
from eegarena import Limits, Release

_HERE = Path(__file__).resolve().parent
_TASK = "eeg2025-rt"
_SIZES = (16, 64, 256)


def against_a_bare_process(folder: Path, quick: bool) -> list[Ratio]:
    _, release = _data(folder, quick)
    task = release.tasks[_TASK]
    np.save(truth := folder / "truth.npy", task.truth()["response_time"])
    bare = partial(_loop, "batched", task._part("test") / "windows.npy", truth)
    tried = alternate({str(size): timed(partial(bare, size)) for size in _SIZES}, 1 if quick else 3)
    size = min(tried, key=tried.__getitem__)
    ours, theirs = _race(folder, release, partial(bare, size), 1 if quick else 7)
    return [
        Ratio(
            work=f"Upload to rank, a small CNN on {task.rows:,} windows",
            baseline=f"one bare process, in batches of {size}",
            measured=ours,
            against=theirs,
            at_most=1.15,
            details={"seconds_by_batch_size": tried},
        )
    ]


def against_the_2025_manner(folder: Path, quick: bool) -> list[Ratio]:
    recordings, release = _data(folder, quick)
    ours, theirs = _race(folder, release, partial(_loop, "recordings", recordings), repeats=1)
    return [
        Ratio(
            work=f"Upload to rank, a small CNN on {release.tasks[_TASK].rows:,} windows",
            baseline="a loop that reads BDF files and predicts one window at a time",
            measured=ours,
            against=theirs,
            speedup=True,
            at_least=5,
        )
    ]


def _race(folder: Path, release: Release, baseline: Callable[[], float], repeats: int) -> list[float]:
    """The seconds of the platform and of a baseline, which must reach the same score."""
    entry, scores = zipped(folder / "entry.zip", (_HERE / "cnn_entry.py").read_text()), []
    with contest(
        folder / "server", release, "eeg2025", settings={"EEGARENA_SANDBOX": "bubblewrap"}
    ) as server:

        def platform() -> float:
            seconds, score = server.upload_to_rank(entry)
            scores.append(score)
            return seconds

        # A worker hashes a release before its first run on it.
        platform()
        seconds = alternate(
            {"platform": platform, "baseline": timed(lambda: scores.append(baseline()))}, repeats
        )
    if not math.isclose(min(scores), max(scores), rel_tol=1e-6):
        raise RuntimeError(f"The scores differ: {scores}")
    return list(seconds.values())


def _loop(*arguments: object) -> float:
    """On as many threads as a sandbox has."""
    threads = str(min(Limits().cpus, len(os.sched_getaffinity(0))))
    env = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), threads)
    command = [sys.executable, "-m", "benchmarks.cnn_loops", *map(str, arguments)]
    return float(
        subprocess.run(command, cwd=_HERE.parent, env=env, check=True, stdout=subprocess.PIPE).stdout
    )


def _data(folder: Path, quick: bool) -> tuple[Path, Release]:
    """At the size of HBN-EEG Release 5. Both benchmarks use it, so it lies beside their folders."""
    from eegarena_datasets import prepare

    shared = folder.with_name("windows-quick" if quick else "windows")
    shared.mkdir(exist_ok=True)
    recordings = kept(shared / "recordings", partial(_simulate, *((2, 2) if quick else (10, 26))))
    return recordings, Release(kept(shared / "release", partial(prepare, recordings, tasks=[_TASK], seed=0)))


def _simulate(subjects: int, copies: int, out: Path) -> None:
    """Contrast-change recordings. Each is linked under several names, which saves minutes and 4 GB."""
    from eegarena_datasets import simulate

    with fresh(out.with_name("originals")) as originals:
        simulate("hbn", originals, subjects=subjects)
        out.mkdir()
        shutil.copy(originals / "dataset_description.json", out)
        header, *rows = (originals / "participants.tsv").read_text().splitlines()
        lines = [header]
        for row in rows:
            subject = row.partition("\t")[0]
            for name in (f"{subject}C{copy}" for copy in range(copies)):
                lines.append(row.replace(subject, name))
                (out / name / "eeg").mkdir(parents=True)
                for file in (originals / subject / "eeg").glob("*contrastChangeDetection*"):
                    (out / name / "eeg" / file.name.replace(subject, name)).hardlink_to(file)
        (out / "participants.tsv").write_text("\n".join(lines) + "\n")
