"""CPU time of 1,000 replicates of both HBN tasks, against a scikit-learn loop over the same draws.

Simulated at the size of HBN-EEG Release 5.
"""

import importlib
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ratios import Ratio
from eegarena_scoring import TASKS, Columns, resample
from eegarena_scoring._bootstrap import Draws, draw_subjects

TESTS = Path(__file__).resolve().parents[1] / "tests"
FACTORS = TASKS["hbn-factors"].targets


def simulate(
    subjects: int, trials: int, with_factors: int, seed: int
) -> tuple[dict[str, Columns], dict[str, Columns]]:
    rng = np.random.default_rng(seed)
    names = np.array([f"sub-{number:03}" for number in range(max(subjects, with_factors))])
    times, answered = rng.uniform(0.5, 2.4, trials), rng.random(trials) > 0.1
    success = (answered & (rng.random(trials) > 0.2)).astype(int)
    factors = {name: rng.normal(size=with_factors) for name in FACTORS}
    truth: dict[str, Columns] = {
        "hbn-behaviour": {
            "subject": names[rng.permutation(np.arange(trials) % subjects)],
            "response_time": np.where(answered, times, np.nan),
            "success": success,
        },
        "hbn-factors": {"subject": names[-with_factors:], **factors},
    }
    return truth, {
        "hbn-behaviour": {
            "response_time": times + rng.normal(0, 0.4, trials),
            "success": 0.2 * success + 0.8 * rng.random(trials),
        },
        "hbn-factors": {name: true / 2 + rng.normal(0, 0.6, with_factors) for name, true in factors.items()},
    }


def measure(
    truth: dict[str, Columns], predictions: dict[str, Columns], *, looped: int, repeats: int
) -> dict[str, Any]:
    """`looped`: how many of the draws the loop takes. Its time is scaled to all of them."""
    loop = importlib.import_module("support.scores").reference_replicates
    specs = [TASKS[name] for name in truth]
    with threadpool_limits(1):
        times = []
        for _ in range(repeats):
            start = time.process_time()
            ours = resample(specs, truth, predictions).overall.values
            times.append(time.process_time() - start)
        draws = draw_subjects(name for each in truth.values() for name in each["subject"])
        some = Draws(draws.subjects, draws.counts[:looped])
        start = time.process_time()
        theirs = sum(spec.weight * loop(truth[spec.name], predictions[spec.name], some) for spec in specs)
        plain = (time.process_time() - start) * len(ours) / looped
    return {
        "cpu_seconds": statistics.median(times),
        "loop_cpu_seconds": plain,
        "largest_difference": float(np.abs(ours[:looped] - theirs).max()),
    }


def at_full_size(folder: Path, quick: bool) -> list[Ratio]:
    sys.path.append(str(TESTS))
    found = measure(*simulate(260, 17_880, 311, seed=0), looped=10 if quick else 1000, repeats=9)
    if not found["largest_difference"] < 1e-9:
        raise RuntimeError(f"The two ways disagree: {found}")
    return [
        Ratio(
            work="1,000 bootstrap replicates of both HBN tasks",
            baseline="a scikit-learn loop over the same draws",
            measured=found["cpu_seconds"],
            against=found["loop_cpu_seconds"],
            speedup=True,
            at_least=100,
            details={"largest_difference": found["largest_difference"]},
        )
    ]
