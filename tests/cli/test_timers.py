from eegarena_core import interventions, managed_entries
from eegarena_core.database import utc_now
from eegarena_core.organisers import OPERATOR
from support.arenas import SLUG, WARM_UP, add_competition, add_user, open_arena, settle, submit, wait_for
from support.servers import real_server


def test_a_running_server_carries_entries_over_and_rescores_them_by_itself(tmp_path):
    with open_arena(tmp_path / "server") as arena:
        add_competition(arena, tmp_path / "files", sealed_open=True, final={"carry_over": True})
        settle(arena, submit(arena, add_user(arena), now=WARM_UP))

        def settled():
            with arena.read() as db:
                found = managed_entries.list_entries(db, OPERATOR, SLUG, phase="final", now=utc_now())
            return [entry for entry in found.submissions if not (entry.in_flight or entry.rescoring)]

        with real_server(tmp_path / "server"):
            (carried,) = wait_for(settled)
            assert (carried.carried, carried.status) == (True, "scored")
            with arena.write() as db:
                assert interventions.rescore_phase(db, OPERATOR, SLUG, "final", now=utc_now()) == 1
            assert wait_for(settled) == [carried]
