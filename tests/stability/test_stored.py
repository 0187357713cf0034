"""What earlier versions stored opens whole. Never regenerate it: see docs/stability.md."""

import json
import shutil
import tarfile

import pytest

from eegarena import Client, Release, evaluate
from eegarena._hashing import hash_file
from eegarena_core import applying, interventions, releases, restoring
from eegarena_core.competition_file import load_competition_file
from eegarena_core.database import utc_now
from eegarena_core.organisers import OPERATOR
from eegarena_core.settings import Settings
from eegarena_worker.rescoring import rescore_due
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import open_arena
from support.servers import web_server
from support.stored import CHALLENGE, STORED, api, contents, reply_to

HASHES = {"0.1.0.tar.xz": "0157044ac2b2720790718ed95a0061b54ca664f737b33027055c5d1a3a48decf"}
# Their wording may change.
PROSE = (".message", ".summary", ".html", ".label", ".uncertainty.note")


def lost(old, new, place=""):
    """Where `new` lacks or contradicts `old`. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [each for key in old for each in lost(old[key], new.get(key, ...), f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [each for pair in zip(old, new, strict=True) for each in lost(*pair, place)]
    if place.endswith(PROSE) and type(old) is type(new):
        return []
    same = new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old)
    return [] if same else [f"{place} was {old!r}, and is {new!r}"]


@pytest.fixture(scope="module", params=HASHES)
def stored(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(STORED / request.param) as archive:
        # Python 3.11 has filters only from 3.11.4.
        archive.extraction_filter = getattr(tarfile, "tar_filter", None)
        archive.extractall(folder)
    return folder, json.loads((folder / "expected.json").read_text())


@pytest.fixture
def arena(stored, tmp_path):
    with open_arena(shutil.copytree(stored[0] / "server", tmp_path / "server")) as arena:
        follow_releases(arena, stored[0])
        yield arena


def follow_releases(arena, folder):
    """As `admin add-release` does for a folder that has moved."""
    found = {
        release.hash: release for release in (Release(path.parent) for path in folder.glob("**/release.json"))
    }
    with arena.write() as db:
        for each in releases.list_releases(db):
            releases.register(db, each.name, found[each.hash], sealed=each.sealed, now=utc_now())


def as_then(path, reply):
    """The audit log has grown since it was read, by the downloads that followed."""
    return f"{path}?before={reply['entries'][0]['id'] + 1}" if path.endswith("/audit") else path


def lost_replies(arena, expected):
    found = []
    with web_server(arena) as url:
        for name, replies in expected["replies"].items():
            with api(url, expected["tokens"][name]) as http:
                found += lost(
                    replies, {path: reply_to(http, as_then(path, replies[path])) for path in replies}
                )
    return found


def test_no_stored_file_was_changed_or_is_left_unread():
    assert {path.name: hash_file(path) for path in STORED.iterdir()} == HASHES


def test_releases_of_both_formats_hold_what_they_held(stored):
    folder, expected = stored
    paths = list((folder / "releases").iterdir())
    assert {json.loads((path / "release.json").read_text())["format"] for path in paths} >= {1, 2}
    for path in paths:
        Release(path).verify()
    assert lost(expected["releases"], {path.name: contents(Release(path)) for path in paths}) == []


def test_the_servers_folder_gives_the_replies_that_it_gave(stored, arena):
    assert lost_replies(arena, stored[1]) == []


def test_its_backup_is_restored_to_the_same_replies(stored, tmp_path):
    restoring.restore(Settings(dir=tmp_path / "new"), stored[0] / "backup")
    with open_arena(tmp_path / "new") as arena:
        follow_releases(arena, stored[0])
        assert lost_replies(arena, stored[1]) == []


def test_its_competition_files_change_nothing(stored, arena):
    for path in (stored[0] / "challenge.yaml", stored[0] / "bench.yaml"):
        assert not applying.apply(arena, load_competition_file(path), stored[0], now=utc_now()).changes


def test_its_people_log_in_its_queue_is_worked_off_and_its_predictions_score_as_before(stored, arena):
    expected = stored[1]
    with arena.write() as db:
        assert interventions.rescore_phase(db, OPERATOR, "challenge", "warm-up", now=utc_now()) == 2
    rescore_due(arena)
    Worker(arena, server_sandbox(arena.settings)).work_off()
    with web_server(arena) as url, Client(url) as bo, api(url, expected["tokens"]["olga"]) as olga:
        bo.login("bo", expected["password"])
        assert lost(expected["queued"], bo.submission(expected["queued"]["id"])) == []
        entries = reply_to(olga, f"{CHALLENGE}/manage/submissions")
        assert lost(expected["replies"]["olga"][f"{CHALLENGE}/manage/submissions"], entries) == []
        assert "Best idea" in olga.get(f"{CHALLENGE}/final-report").raise_for_status().text


def test_an_entry_of_then_gets_the_score_of_then(stored):
    folder, replies = stored[0], stored[1]["replies"]["ada"]
    (entry,) = [each for each in replies["/submissions"]["submissions"] if each["phase"] == "warm-up"]
    archives = {hash_file(path): path for path in folder.glob("server/files/submissions/*")}
    result = evaluate(archives[entry["hashes"]["submission"]], Release(folder / "releases/public"))
    assert result.overall == pytest.approx(entry["overall"])


def test_a_lost_key_row_or_figure_is_found():
    old = {"a": 1.0, "rows": [{"b": None}], "message": "Old words"}
    assert lost(old, {"a": 1.0, "rows": [{"b": None, "c": 2}], "message": "New words"}) == []
    assert len(lost(old, {"a": 1.001, "rows": [{}], "message": None})) == 3
    assert len(lost(old, old | {"rows": []})) == 1
