"""PostgreSQL, Redis and S3, by settings alone."""

import shutil
from types import SimpleNamespace

import pytest

from eegarena import Client, Release
from eegarena._pipeline import evaluate
from eegarena_core import workers
from eegarena_core.database import utc_now
from eegarena_worker.sandboxes import open_sandbox
from support import services
from support.arenas import add_competition, add_token, add_user, open_arena, runs_of, wait_for
from support.clusters import Nodes
from support.entries import entry_zip


def listed(arena):
    with arena.read() as db:
        return workers.list_workers(db, now=utc_now())


def test_hosts_that_share_no_folder_score_a_sealed_entry_on_its_named_queue(tmp_path):
    entry = entry_zip(tmp_path / "entry.zip")
    with services.postgresql() as database, services.redis() as broker, services.s3() as s3:
        settings = s3.settings | {"database_url": database.url, "broker_url": broker.url}
        with open_arena(tmp_path / "operator", **settings) as arena:
            with Nodes(tmp_path, settings) as nodes:
                nodes.start("small", "worker")
                nodes.start("large", "worker", "--queue", "Large", "--queue", "spare")
                add_competition(
                    arena, files := tmp_path / "files", sealed_open=True, final={"queue": "large"}
                )
                direct = evaluate(entry, Release(files / "hidden"), open_sandbox("none"))
                for folder in (files, arena.trials):
                    shutil.rmtree(folder)
                with Client(nodes.serve(), token=add_token(arena, add_user(arena))) as client:
                    wait_for(lambda: len(listed(arena)) == 2)
                    result = client.wait(client.submit(entry)["id"], timeout=120)
                    assert result["overall"] == pytest.approx(direct.overall), result
                    ran = runs_of(arena, SimpleNamespace(**result))
                    assert [nodes.named(run.worker) for run in ran] == ["large", "large"]
                    assert sorted(each.queues for each in listed(arena)) == [["default"], ["large", "spare"]]
                    assert len(nodes.web_processes()) == 2
            assert listed(arena) == []
