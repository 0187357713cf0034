"""One worker, while the parts around it are away."""

import time
from datetime import timedelta

import pytest

from eegarena_core import workers
from eegarena_core.database import utc_now
from eegarena_core.errors import UnavailableError
from eegarena_worker.housekeeping import Pulse
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support import services
from support.arenas import add_competition, add_user, claim, open_arena, runs_of, seen, submit, wait_for
from support.clusters import Nodes
from support.engines import RUNTIME, engine
from support.entries import doing


def test_a_worker_whose_engine_is_down_says_so_uses_up_no_attempts_and_recovers(tmp_path):
    settings = {"sandbox": "docker", "image": RUNTIME, "max_attempts": 2}
    with (
        engine() as docker,
        open_arena(tmp_path / "server", **settings) as arena,
        Nodes(tmp_path, settings, {"DOCKER_HOST": docker.host}) as nodes,
    ):

        def problem():
            with arena.read() as db:
                return workers.list_workers(db, now=utc_now())[0].problem

        # With no broker at all.
        nodes.start("server", "worker")
        add_competition(arena, tmp_path / "files", tasks=["hbn-factors"])
        ada = add_user(arena)
        entries = [submit(arena, ada, doing("import time; print('working', flush=True); time.sleep(3)"))]
        wait_for(lambda: "working" in runs_of(arena, entries[0])[0].log)
        docker.stop()
        entries.append(submit(arena, ada))
        assert "Docker engine" in wait_for(problem)
        time.sleep(3)
        assert [runs_of(arena, each)[0].attempts for each in entries] == [1, 0]
        docker.start()
        wait_for(lambda: all(seen(arena, ada, each).done for each in entries))
        assert [seen(arena, ada, each).status for each in entries] == ["scored", "scored"]
        wait_for(lambda: problem() is None)


def test_after_a_database_outage_workers_get_time_to_renew_their_leases(tmp_path):
    with (
        services.postgresql() as database,
        open_arena(tmp_path / "server", database_url=database.url, lease_seconds=1) as arena,
    ):
        add_competition(arena, tmp_path / "files")
        ada = add_user(arena)
        pulse = Pulse(Worker(arena, server_sandbox(arena.settings)))
        pulse()
        time.sleep(0.5)
        claim(arena, entry := submit(arena, ada), now=utc_now() - timedelta(minutes=5))
        with database.stopped(), pytest.raises(UnavailableError):
            pulse()
        pulse()
        assert seen(arena, ada, entry).status == "running"
        wait_for(lambda: pulse() or seen(arena, ada, entry).status == "queued")
