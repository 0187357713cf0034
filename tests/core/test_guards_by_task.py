"""All three guards on other tasks than HBN's: where lower is better, and over several training seeds."""

import numpy as np
import pytest

from eegarena._live_share import divide
from eegarena_core import boards, runs
from eegarena_core.database import utc_now
from eegarena_worker import scoring
from eegarena_worker.evaluating import weights_of
from support.arenas import seen, submit
from support.benchmarks import apply_benchmark
from support.guarded import hidden_run, record
from support.rankings import AFTER_THE_CLOSE
from support.releases import benchmark_release, eeg2025_release

pytestmark = pytest.mark.parametrize("arena", ["sqlite"], indirect=True)

GUARDS = {"live_share": 0.5, "ladder": True, "rounding": 0.01, "intervals": "live", "end": "2099-06-01 00:00"}


def normalised_rmse(truth, said):
    return np.sqrt(np.mean((said - truth) ** 2)) / truth.std()


def mean_r_squared(truth, said):
    return np.mean([1 - normalised_rmse(truth, seed) ** 2 for seed in said])


def of_2025(folder):
    top = {"preset": "eeg2025", "tasks": {"eeg2025-rt": 1}}
    return eeg2025_release(folder, subjects=20, windows=2, tasks=("rt",)), top, ()


def with_seeds(folder):
    return benchmark_release(folder, ["age"], subjects=21, folds=3, windows=4, regression=["age"]), {}, (3,)


@pytest.mark.parametrize(("make", "reference"), [(of_2025, normalised_rmse), (with_seeds, mean_r_squared)])
def test_each_side_gets_its_own_score_and_the_better_entry_leads(arena, tmp_path, ada, bob, make, reference):
    release, top, seeds = make(tmp_path / "release")
    apply_benchmark(arena, release.path, phase=GUARDS, **top)
    ((name, task),) = release.tasks.items()
    target, subjects = task.spec.targets[0], task.truth()["subject"]
    truth = task.truth()[target]
    noise = truth.std() * np.random.default_rng(0).standard_normal((*seeds, len(truth)))

    def play(user, size):
        held = hidden_run(arena, entry := submit(arena, user))
        said = {name: {target: truth + size * noise}}
        live, final = scoring.score(release, said, weights_of(held.tasks), live_share=0.5, sealed=True)
        record(arena, held, runs.Outcome(**live._asdict(), final=final))
        return seen(arena, user, entry).held_by

    def on(side, size):
        rows = np.isin(subjects, list(side))
        return reference(truth[rows], (truth + size * noise)[..., rows])

    def board(now, **query):
        with arena.read() as db:
            return boards.get(db, None, None, None, boards.Query(**query), now=now).leaderboard

    assert [play(ada, size) is not None for size in (0.6, 0.1, 0.8)] == [False, False, True]
    play(bob, 0.4)
    live, final = divide(release, [name], 0.5)
    running, closed = board(utc_now()), board(AFTER_THE_CLOSE, final=True)
    assert [(row.team, row.score) for row in running] == [
        ("ada", round(on(live, 0.1), 2)),
        ("bob", round(on(live, 0.4), 2)),
    ]
    assert [(row.team, row.score) for row in closed] == [
        ("bob", pytest.approx(on(final, 0.4))),
        ("ada", pytest.approx(on(final, 0.8))),
    ]
    assert [row.uncertainty.rank_range for row in running + closed] == [None, None, (1, 1), (2, 2)]
    assert all(row.uncertainty.interval[0] <= row.score <= row.uncertainty.interval[1] for row in closed)
