from datetime import timedelta

import httpx

from eegarena_core import backups, orphans, restoring
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.settings import Settings
from support.servers import web_server


def test_published_code_and_reports_outlast_the_sweep_and_a_restore(world, tmp_path):
    other = "/api/v1/competitions/other"
    (report,) = world.http.get(f"{other}/results").json()["reports"]
    paths = [f"{other}/results/code/1", f"{other}/reports/{report['id']}"]
    before = [world.http.get(path).raise_for_status().content for path in paths]
    (tmp_path / "stray").write_text("Its web process died.")
    world.arena.storage.put("submissions/stray.zip", tmp_path / "stray")
    assert orphans.collect(world.arena, now=utc_now() + timedelta(days=2)) == ["submissions/stray.zip"]
    assert backups.back_up(world.arena, tmp_path / "backup", now=utc_now()).missing == []
    restoring.restore(settings := Settings(dir=tmp_path / "restored"), tmp_path / "backup")
    with Arena(settings) as arena, web_server(arena) as url:
        assert [httpx.get(url + path, trust_env=False).content for path in paths] == before
