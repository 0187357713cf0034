"""How often a 95% interval holds the population's score, on simulated samples of subjects. Prints JSON.

Beside it stands the same bootstrap with every trial taken for a subject of its own.
"""

import argparse
import json
import sys
from typing import Any

import numpy as np

from eegarena_scoring import TASKS, Columns, Replicates, difference, resample

SPEC = TASKS["hbn-behaviour"]


def simulate(rng: np.random.Generator, subjects: int, trials: int) -> tuple[Columns, Columns, Columns]:
    """The truth, and two equally good models. Subjects differ in speed, hit rate and the models' errors."""
    rows = subjects * trials

    def own(deviation: float) -> Any:
        return np.repeat(rng.normal(0, deviation, subjects), trials)

    pace, skill = own(0.2) + rng.normal(0, 0.2, rows), own(0.6) + rng.normal(0, 0.8, rows)
    truth = {
        "subject": np.repeat(np.arange(subjects), trials),
        "response_time": 1.6 + pace + rng.normal(0, 0.25, rows),
        "success": (skill + rng.normal(0, 1, rows) > -0.8).astype(int),
    }
    first, second = (
        {
            "response_time": 1.6 + 0.6 * pace + own(0.1) + rng.normal(0, 0.1, rows),
            "success": 1 / (1 + np.exp(-(skill + own(0.6) + rng.normal(0, 0.8, rows)))),
        }
        for _ in range(2)
    )
    return truth, first, second


def true_score(trials: int, seed: int, subjects: int) -> float:
    return SPEC.score(*simulate(np.random.default_rng([seed, 0]), subjects, trials)[:2]).score


def coverage(
    subjects: int, true: float, *, trials: int, samples: int, trial_samples: int, seed: int
) -> dict[str, float]:
    """Resampling trials is slow, so only the first `trial_samples` get it."""
    rng = np.random.default_rng([seed, subjects])
    by_subject, by_trial, unclear = [], [], []
    for number in range(samples):
        truth, first, second = simulate(rng, subjects, trials)
        ours = _replicates(truth, first)
        by_subject.append(_holds(ours, true))
        unclear.append(difference(ours, _replicates(truth, second)).verdict == "unclear")
        if number < trial_samples:
            apart = {**truth, "subject": np.arange(subjects * trials)}
            by_trial.append(_holds(_replicates(apart, first), true))
    return {
        "subjects": subjects,
        "by_subject": float(np.mean(by_subject)),
        "by_trial": float(np.mean(by_trial)),
        "equal_models_not_told_apart": float(np.mean(unclear)),
    }


def _replicates(truth: Columns, predictions: Columns) -> Replicates:
    return resample([SPEC], {SPEC.name: truth}, {SPEC.name: predictions}).overall


def _holds(replicates: Replicates, true: float) -> bool:
    bounds = replicates.interval().bounds
    return bounds is not None and bounds[0] <= true <= bounds[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, nargs="+", default=[10, 30, 100])
    parser.add_argument("--trials", type=int, default=60, help="of each subject")
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--trial-samples", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = vars(parser.parse_args())
    sizes = options.pop("subjects")
    true, results = true_score(options["trials"], options["seed"], 30_000), []
    for subjects in sizes:
        results.append(coverage(subjects, true, **options))
        print(results[-1], file=sys.stderr)
    print(json.dumps({"simulated": True, **options, "true_score": true, "coverage": results}, indent=2))


if __name__ == "__main__":
    main()
