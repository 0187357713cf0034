"""Simulate a team that submits noise and keeps what helped, under each guard, and print JSON.

Each simulated subject has one standard normal value, scored by R². The team knows nothing of it, so every
score above 0 is overfitting. It adds noise to its predictions, and keeps it if the board shows a gain.
"""

import argparse
import json
import sys
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena_core.guards import rounded
from eegarena_core.ladder import climbs
from eegarena_scoring import Replicates
from eegarena_scoring._bootstrap import draw_subjects

Floats = NDArray[np.float64]

NOISES = (0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.24)


class Guard(NamedTuple):
    live_share: float | None = None
    ladder: bool = False
    rounding: float | None = None


GUARDS = {
    "none": Guard(),
    "rounding 0.001": Guard(rounding=0.001),
    "rounding 0.01": Guard(rounding=0.01),
    "rounding 0.05": Guard(rounding=0.05),
    "ladder": Guard(ladder=True),
    "live_share 0.3": Guard(live_share=0.3),
    "live_share 0.3, ladder": Guard(live_share=0.3, ladder=True),
}


def r_squared(truth: Floats, counts: Floats) -> Callable[[Floats], Floats]:
    """R² of predictions under each row of subject counts. The full scorer would take minutes here."""
    spread = counts @ truth**2 - (counts @ truth) ** 2 / counts.sum(1)
    return lambda said: 1 - counts @ (said - truth) ** 2 / spread


def score(truth: Floats, said: Floats) -> float:
    return float(1 - np.mean((said - truth) ** 2) / truth.var())


@cache
def counts_of(subjects: int) -> Floats:
    return draw_subjects(map(str, range(subjects))).counts.astype(np.float64)


def play(guard: Guard, noise: float, subjects: int, entries: int, seed: int) -> tuple[float, float]:
    """The team's score on the live board, and that of its last kept entry in the final ranking."""
    random = np.random.default_rng(seed)
    truth = random.standard_normal(subjects)
    count = round(subjects * (guard.live_share or 1))
    live, final = slice(count), slice(count if guard.live_share else 0, None)
    under_draws = r_squared(truth[live], counts_of(count)) if guard.ladder else None

    def resampled(said: Floats) -> Replicates:
        values = under_draws(said[live]) if under_draws else np.empty(0)
        return Replicates(values=values, subjects=count, draws="")

    kept = np.zeros(subjects)
    best, spread = score(truth[live], kept[live]), resampled(kept)
    for _ in range(entries - 1):
        tried = kept + noise * random.standard_normal(subjects)
        new = score(truth[live], tried[live])
        if rounded(new, guard.rounding) > rounded(best, guard.rounding):
            own = resampled(tried)
            if not guard.ladder or climbs(new - best, own, spread):
                kept, best, spread = tried, new, own
    return rounded(best, guard.rounding), score(truth[final], kept[final])


def simulate(
    guard: Guard, *, subjects: int, entries: int, teams: int, noises: tuple[float, ...] = NOISES
) -> dict[str, float]:
    """Means over teams, at the size of noise that does best on this guard's live board."""
    played = {
        noise: np.array([play(guard, noise, subjects, entries, seed) for seed in range(teams)])
        for noise in noises
    }
    noise = max(played, key=lambda each: float(played[each][:, 0].mean()))
    means, errors = played[noise].mean(0), played[noise].std(0, ddof=1) / np.sqrt(teams)
    figures = zip(("live", "final", "live_error", "final_error"), (*means, *errors), strict=True)
    return {"noise": noise} | {name: round(float(value), 4) for name, value in figures}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=300)
    parser.add_argument("--entries", type=int, default=100, help="of each team")
    parser.add_argument("--teams", type=int, default=50)
    sizes, results = vars(parser.parse_args()), {}
    for name, guard in GUARDS.items():
        results[name] = simulate(guard, **sizes)
        print(f"{len(results)} of {len(GUARDS)}: {name}", file=sys.stderr)
    print(json.dumps({"simulated": True, **sizes, "guards": results}, indent=2))


if __name__ == "__main__":
    main()
