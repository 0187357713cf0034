import zipfile
from contextlib import ExitStack

import pytest
from starlette.responses import HTMLResponse, RedirectResponse

from eegarena import ArenaError, Client, RunFailure, _replies
from eegarena_core import logs, runs
from eegarena_core.database import utc_now
from support import arenas
from support.entries import entry_folder, entry_zip
from support.servers import app_server, web_server
from support.sites import open_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("site")) as site:
        yield site


@pytest.fixture
def ada(site):
    return site.person()


@pytest.fixture
def client(site, ada):
    with Client(site.url, token=ada.token) as client:
        yield client


def test_the_reply_types_have_the_keys_that_the_server_sends(site):
    schemas = site.http.get("/openapi.json").json()["components"]["schemas"]
    renamed = {"PhaseTask": "Task", "TaskResult": "TaskScore", "TaskProtocol": "Protocol"}
    types = [kind for kind in vars(_replies).values() if hasattr(kind, "__required_keys__")]
    assert _replies.Submission in types
    for kind in types:
        schema = schemas[f"{renamed.get(kind.__name__, kind.__name__)}View"]
        assert set(kind.__annotations__) == set(schema["properties"]), kind


def test_a_new_user_goes_from_sign_up_to_a_queued_folder(site, tmp_path):
    sent = []
    with Client(site.url, token="") as client:
        client.sign_up("newcomer", arenas.PASSWORD)
        client.login("newcomer", arenas.PASSWORD)
        code = client.create_team("Theta")["invitation_code"]
        submission = client.submit(entry_folder(tmp_path / "my model"), progress=lambda *at: sent.append(at))
        assert (submission["team"], submission["filename"]) == ("Theta", "my model.zip")
        assert sent[-1] == (submission["size"], submission["size"])
        with Client(site.url, token=site.person("friend").token) as friend:
            assert friend.join_team(code) == client.team()
            assert friend.cancel(submission["id"])["done"]


def test_nothing_is_sent_when_the_archive_or_the_phase_is_wrong(client, tmp_path):
    sent = []
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("model.py", "")
    with pytest.raises(RunFailure, match="missing_entry_point"):
        client.submit(tmp_path / "other.zip", progress=lambda *at: sent.append(at))
    with pytest.raises(ArenaError, match="opens at") as refused:
        client.submit(entry_zip(tmp_path / "good.zip"), phase="final", progress=lambda *at: sent.append(at))
    assert (refused.value.kind, sent) == ("phase_closed", [])


def test_waiting_outlasts_a_restart_and_repeats_none_of_the_log(site, ada):
    submission = arenas.submit(site.arena, ada.user)
    held = arenas.claim(site.arena, submission, log="before\n")
    pieces, outages = [], []
    with ExitStack() as server:
        url = server.enter_context(web_server(site.arena))

        def restart(message):
            outages.append(message)
            with site.arena.write() as db:
                runs.heartbeat(db, site.arena.settings, held, log="after\n", now=utc_now())
            arenas.finish(site.arena, held, score=0.625)
            server.enter_context(web_server(site.arena, int(url.rpartition(":")[2])))

        def stop(state):
            if not state["done"]:
                server.close()

        with Client(url, token=ada.token) as client:
            result = client.wait(submission.id, on_log=pieces.append, on_status=stop, on_outage=restart)
    assert (result["overall"], pieces, len(outages)) == (0.625, ["before\n", "after\n"], 1)


def test_waiting_ends_with_its_timeout_or_its_patience(site, ada, client):
    submission = arenas.submit(site.arena, ada.user)
    with pytest.raises(TimeoutError, match="still queued"):
        client.wait(submission.id, timeout=0)
    with (
        app_server(HTMLResponse("Bad Gateway", 502)) as url,
        Client(url, token="x") as cut_off,
        pytest.raises(ArenaError, match="502"),
    ):
        cut_off.wait(submission.id, patience=0.2)


def test_a_log_of_several_pages_arrives_whole(site, ada, client):
    text, pieces = "µ🧠 line\n" * (logs.PAGE // 3), []
    submission = arenas.settle(site.arena, arenas.submit(site.arena, ada.user), log=text)
    client.wait(submission.id, on_log=pieces.append)
    assert len(pieces) > 1
    assert client.log(submission.id) == "".join(pieces) == text


def test_a_redirect_is_reported_and_not_followed(site, ada):
    moved = RedirectResponse(f"{site.url}/api/v1/me")
    with (
        app_server(moved) as url,
        Client(url, token=ada.token) as client,
        pytest.raises(ArenaError, match=f"log in there: {site.url}$"),
    ):
        client.me()


def test_another_kind_of_site_is_recognised():
    with (
        app_server(HTMLResponse("<h1>Hello")) as url,
        Client(url, token="") as client,
        pytest.raises(ArenaError, match="not as an EEG Arena server"),
    ):
        client.competitions()


@pytest.mark.parametrize("name", ["", "..", "../me", "a?b#c", "\udcff", "x" * 100_000], ids=len)
def test_an_odd_id_is_refused_plainly(client, name):
    with pytest.raises(ArenaError) as refused:
        client.submission(name)
    assert refused.value.kind in ("not_found", "invalid")


def test_among_several_competitions_one_must_be_named(tmp_path):
    with open_site(tmp_path) as site, Client(site.url, token="") as client:
        arenas.add_competition(site.arena, tmp_path / "competition", name="Second")
        with pytest.raises(ArenaError, match="test-challenge, second"):
            client.leaderboard()
        assert client.leaderboard(competition="second")["competition"] == "second"
