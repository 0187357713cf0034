from eegarena_core import boards
from eegarena_core.database import utc_now
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import add_competition, add_user, open_arena, run_id, submit
from support.releases import eeg2025_release

OFF_BY = """
class Model:
    def __init__(self, task):
        (self.output,) = task.outputs

    def predict(self, item):
        return {{self.output: 1e5 * item.windows[:, 0].mean(axis=1) + {}}}
"""


def test_the_board_of_the_preset_ranks_the_lowest_score_first(tmp_path):
    for seed, name in enumerate(("public", "hidden")):
        eeg2025_release(tmp_path / name, seed=seed)
    with open_arena(tmp_path / "server") as arena:
        add_competition(arena, tmp_path, preset="eeg2025")
        worker = Worker(arena, server_sandbox(arena.settings))
        for name, errors in (("far", [5]), ("near", [0, 9])):
            user = add_user(arena, name)
            for error in errors:
                worker.run(run_id(arena, submit(arena, user, OFF_BY.format(error))))
        with arena.read() as db:
            rows = boards.get(db, None, None, now=utc_now()).leaderboard
    assert [row.team for row in rows] == ["near", "far"]
