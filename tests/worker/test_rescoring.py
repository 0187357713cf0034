from sqlalchemy import select

from eegarena_core import interventions, managed_entries
from eegarena_core.competitions import Phase
from eegarena_core.database import utc_now
from eegarena_core.organisers import OPERATOR
from eegarena_worker.rescoring import rescore_due
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import SLUG, add_competition, add_user, open_arena, seen, settle, submit


def test_a_phase_is_rescored_with_new_weights_and_an_entry_without_predictions_keeps_its_score(tmp_path):
    with open_arena(tmp_path / "server") as arena:
        add_competition(arena, tmp_path / "files")
        ada = add_user(arena)
        bare, real = settle(arena, submit(arena, ada), score=0.25), submit(arena, ada)
        Worker(arena, server_sandbox(arena.settings)).work_off()
        before = seen(arena, ada, real)
        with arena.write() as db:
            phase = db.scalars(select(Phase).filter_by(name="warm-up")).one()
            phase.tasks = [task | {"weight": 0.5} for task in phase.tasks]
            assert interventions.rescore_phase(db, OPERATOR, SLUG, None, now=utc_now()) == 2
        rescore_due(arena)
        after = seen(arena, ada, real)
        first, second = (task.score for task in before.tasks.values())
        assert after.tasks == before.tasks
        assert abs(after.overall - (first + second) / 2) < 1e-12 < abs(after.overall - before.overall)
        with arena.read() as db:
            left = managed_entries.get(db, OPERATOR, SLUG, bare.id)
        assert (left.overall, left.rescoring) == (0.25, False)
        assert "Rerun the entry" in left.rescore_problem
