import json
import signal
import subprocess

import pytest

from support.arenas import PASSWORD, claim, settle, submit
from support.commands import COMMAND, eegarena, eegarena_json
from support.entries import entry_folder, entry_zip
from support.releases import hbn_release
from support.sites import open_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("site")) as site:
        yield site


@pytest.fixture
def ada(site):
    return site.person()


@pytest.fixture(autouse=True)
def own_config(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.delenv("EEGARENA_URL", raising=False)
    monkeypatch.delenv("EEGARENA_TOKEN", raising=False)


def test_a_login_serves_later_commands_on_that_server_alone(site, ada, tmp_path):
    login = ("login", site.url, "--username", ada.user.username, "--password-stdin")
    assert eegarena_json(*login, input=f"\ufeff{PASSWORD}\r\n")["username"] == ada.user.username
    assert eegarena_json("status")["submissions"] == []
    # The same server under another name would accept the token, had it been sent.
    elsewhere = eegarena("status", "--url", site.url.replace("127.0.0.1", "localhost"), check=False)
    assert (elsewhere.returncode, "This needs a token" in elsewhere.stderr) == (1, True)
    assert PASSWORD not in (tmp_path / "config/eegarena/credentials.json").read_text()


def test_a_token_is_kept_only_if_it_works(site, ada, tmp_path):
    assert (
        eegarena_json("login", site.url, "--token", "stale", check=False)["error"]["kind"] == "not_signed_in"
    )
    assert not (tmp_path / "config").exists()
    assert ada.user.username in eegarena("login", site.url, "--token", "-", input=ada.token).stdout


def test_login_in_a_script_says_which_flags_it_needs(site):
    done = eegarena("login", site.url, input="", check=False)
    assert (done.returncode, "--password-stdin" in done.stderr) == (1, True)


def test_a_folder_is_submitted_listed_and_cancelled(ada, tmp_path):
    folder = entry_folder(tmp_path / "model")
    queued = eegarena_json("submit", folder, "--no-wait", "--note", "[bold]first", env=ada.env)
    listing = eegarena("status", env=ada.env).stdout
    assert all(text in listing for text in (queued["id"], "[bold]first", "queued"))
    assert "cancelled" in eegarena("cancel", env=ada.env).stdout
    assert eegarena_json("status", queued["id"], env=ada.env)["error"]["kind"] == "cancelled"


def test_cancel_does_not_guess_among_several(site, ada):
    ids = [submit(site.arena, ada.user).id for _ in range(2)]
    done = eegarena("cancel", env=ada.env, check=False)
    assert done.returncode == 1
    assert all(each in done.stderr for each in ids)


def test_interrupting_submit_leaves_the_submission_and_says_how_to_go_on(ada, tmp_path, monkeypatch):
    for name, value in ada.env.items():
        monkeypatch.setenv(name, value)
    command = [*COMMAND, "submit", entry_zip(tmp_path / "entry.zip")]
    # A shell that starts the tests in the background makes them ignore SIGINT, and children inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        signal.signal(signal.SIGINT, previous)
        assert any("Now queued" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    (submission,) = ada.http.get("/submissions").json()["submissions"]
    assert (process.returncode, submission["status"]) == (130, "queued")
    assert f"eegarena logs {submission['id']} --follow" in said


def test_a_log_cannot_steer_the_terminal_and_is_exact_in_json(site, ada):
    text = "epoch 1\x1b[2J\n"
    submission = submit(site.arena, ada.user)
    claim(site.arena, submission, log=text)
    assert eegarena("logs", env=ada.env).stdout == "epoch 1\ufffd[2J\n"
    assert eegarena_json("logs", submission.id, env=ada.env)["text"] == text


def test_scores_are_shown_with_each_metric_and_called_simulated(site, ada):
    submission = settle(site.arena, submit(site.arena, ada.user), score=0.4375)
    board = eegarena_json("leaderboard", "--url", site.url)
    assert board["leaderboard"][0]["score"] == 0.4375
    for command in (["leaderboard"], ["status", submission.id]):
        shown = eegarena(*command, env=ada.env | {"COLUMNS": "80"}).stdout
        assert max(map(len, shown.splitlines())) <= 80
        assert all(column["label"] in shown for column in board["columns"] if column["metric"])
        assert all(text in shown for text in ("Overall", "0.4375", "simulated"))


def test_a_withheld_score_is_explained(tmp_path):
    with open_site(tmp_path, sealed_open=True, final={"scores": "after_deadline"}) as site:
        ada = site.person()
        submission = settle(site.arena, submit(site.arena, ada.user), score=0.4375)
        for command in (["leaderboard"], ["status", submission.id]):
            shown = eegarena(*command, env=ada.env).stdout
            assert "once the phase has closed" in shown
            assert "0.4375" not in shown


def test_a_missing_path_is_an_error_in_json_too(ada, tmp_path):
    done = eegarena("submit", tmp_path / "nothing.zip", "--json", env=ada.env, check=False)
    assert done.returncode == 1
    assert "nothing.zip" in json.loads(done.stdout)["error"]["message"]


@pytest.mark.parametrize("command", ["submit", "evaluate"])
def test_data_that_is_left_out_of_a_folder_is_named(ada, tmp_path, command):
    folder = entry_folder(tmp_path / "model")
    (folder / "template.edf").touch()
    (folder / ".git").mkdir()
    options = ["--no-wait"]
    if command == "evaluate":
        options = ["--release", hbn_release(tmp_path / "release").path, "--sandbox", "none"]
    done = eegarena(command, folder, *options, "--json", env=ada.env)
    (note,) = (line for line in done.stderr.splitlines() if line.startswith("Left out"))
    assert "template.edf" in note
    assert json.loads(done.stdout)["error"] is None
    if command == "submit":
        eegarena("cancel", env=ada.env)
