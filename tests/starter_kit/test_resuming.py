"""Uploads through a proxy that cuts the connection, to two hosts that share only database and storage."""

import random
import zipfile

import pytest

from eegarena import Client, RequestError
from eegarena._hashing import hash_file
from eegarena_core.resumable_uploads import PIECE_BYTES
from support.arenas import reopen, settle, submit, zip_bytes
from support.commands import eegarena, eegarena_json
from support.entries import entry_zip
from support.proxies import cutting_proxy
from support.servers import web_server
from support.sites import open_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("site"), warm_up={"daily_limit": 3}) as site:
        yield site


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = entry_zip(tmp_path_factory.mktemp("entry") / "entry.zip")
    with zipfile.ZipFile(path, "a") as entry:
        entry.writestr("weights.bin", random.Random(0).randbytes(3 * PIECE_BYTES))
    return path


def test_cuts_and_a_lost_reply_cost_one_piece_each_and_make_one_submission(site, archive, tmp_path):
    first, cuts = site.arena, [1.2 * PIECE_BYTES, 2.5 * PIECE_BYTES]
    shared = {"database_url": str(first.engine.url), "storage_url": str(first.settings.dir)}
    with (
        reopen(first, dir=tmp_path / "other", **shared) as second,
        web_server(second) as other,
        cutting_proxy(site.url, other, cuts=cuts, lose=b"/finish HTTP") as proxy,
        Client(proxy.url, token=site.person().token) as client,
    ):
        submission = client.submit(archive)
        assert [each["id"] for each in client.submissions()] == [submission["id"]]
    assert (submission["sha256"], proxy.cuts, proxy.lose) == (hash_file(archive), [], None)
    assert proxy.sent < 4 * PIECE_BYTES


@pytest.mark.parametrize("earlier", [0, 2], ids=["with quota left", "on the last of the quota"])
@pytest.mark.parametrize("fault", [{"cuts": [1]}, {"lose": b"/submissions?"}], ids=["cut", "reply lost"])
def test_a_small_file_that_must_be_sent_again_makes_one_submission(site, tmp_path, fault, earlier):
    ada, small = site.person(), entry_zip(tmp_path / "small.zip")
    for _ in range(earlier):
        settle(site.arena, submit(site.arena, ada.user))
    with Client(site.url, token=ada.token) as direct, cutting_proxy(site.url, **fault) as proxy:
        with Client(proxy.url, token=ada.token) as client:
            submission = client.submit(small, competition=direct.competitions()[0]["slug"])
        listed = [each["id"] for each in direct.submissions()]
    assert (listed[0], len(listed)) == (submission["id"], earlier + 1)
    assert (submission["sha256"], proxy.cuts, proxy.lose) == (hash_file(small), [], None)


def test_an_id_that_is_taken_or_malformed_is_refused(site):
    taken = submit(site.arena, site.person().user).id
    with Client(site.url, token="") as client:
        route = f"/competitions/{client.competitions()[0]['slug']}/submissions"
    http = site.person().http
    replies = [http.post(route, params={"id": name}, content=zip_bytes()) for name in (taken, "../x", "")]
    assert [reply.json()["error"]["kind"] for reply in replies] == ["conflict", "invalid", "invalid"]
    assert http.get("/submissions").json()["submissions"] == []


def test_the_command_goes_on_where_an_earlier_attempt_gave_up(site, archive):
    ada = site.person()
    with cutting_proxy(site.url, cuts=[2.1 * PIECE_BYTES]) as proxy:
        with Client(proxy.url, token=ada.token) as client, pytest.raises(RequestError) as broken:
            client.submit(archive, patience=0)
        submission = eegarena_json("submit", archive, "--no-wait", env=ada.env | {"EEGARENA_URL": proxy.url})
    assert (broken.value.kind, submission["sha256"]) == ("unreachable", hash_file(archive))
    assert proxy.sent < 3.5 * PIECE_BYTES


def test_commands_choose_note_and_withdraw_and_status_shows_the_quota(site):
    ada = site.person()
    first, second = (settle(site.arena, submit(site.arena, ada.user)) for _ in range(2))
    assert "final entry, chosen" in eegarena("choose", first.id, env=ada.env).stdout
    assert eegarena_json("note", first.id, "wider", env=ada.env)["note"] == "wider"
    assert eegarena_json("withdraw", second.id, env=ada.env)["withdrawn"]
    assert "warm-up: 1 of 3 left today. It renews at" in eegarena("status", env=ada.env).stdout
