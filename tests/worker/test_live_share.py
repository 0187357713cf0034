import pytest

from eegarena._live_share import divide
from eegarena_core import competitions, rankings, replicates
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import add_user, open_arena, seen, submit
from support.benchmarks import apply_benchmark
from support.releases import benchmark_release

ALPHA_ONLY = """
import numpy as np

class Model:
    def __init__(self, task):
        if task.name == "beta":
            raise NotImplementedError

    def fit(self, train, valid):
        pass

    def predict(self, item):
        return {"probabilities": np.eye(2)[item.windows.mean(2)[:, :2].argmax(1)]}
"""


def test_one_run_over_folds_gives_both_sides_and_a_missing_task_counts_on_both(tmp_path):
    release = benchmark_release(tmp_path / "release", subjects=9, folds=2, strength=0.1)
    with open_arena(tmp_path / "server") as arena:
        apply_benchmark(arena, release.path, phase={"live_share": 0.5})
        ada = add_user(arena)
        entry = submit(arena, ada, ALPHA_ONLY)
        Worker(arena, server_sandbox(arena.settings)).work_off()
        view = seen(arena, ada, entry)
        with arena.read() as db:
            (place,) = rankings.final(db, competitions.find(db, None).phases[0], exact=True)
            assert replicates.load(db, [place.figures_of], place.side)[place.figures_of].subjects == 3
    truth = release.tasks["alpha"].truth()
    right = release.tasks["alpha"].windows().mean(2)[:, :2].argmax(1) == truth["label"]
    live, final = (
        right[[subject in side for subject in truth["subject"]]].mean()
        for side in divide(release, release.tasks, 0.5)
    )
    assert live != final
    assert (view.overall, place.overall) == pytest.approx((live / 2, final / 2))
    assert (list(view.missing_tasks), view.tasks["alpha"].details) == (["beta"], {})
