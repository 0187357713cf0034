import pytest

from eegarena_core import accounts, tokens
from eegarena_core.database import utc_now
from eegarena_core.errors import NotSignedInError
from support.arenas import PASSWORD, add_competition, add_user, competition_file, open_arena, settle, submit
from support.commands import eegarena, eegarena_json
from support.releases import hbn_release


def test_an_operator_makes_an_account_a_token_and_a_new_password(tmp_path):
    env = {"EEGARENA_DIR": str(tmp_path)}
    with open_arena(tmp_path) as arena:
        eegarena("admin", "create-user", "ada", input=f"{PASSWORD}\r\n", env=env)
        secret = eegarena("admin", "token", "ada", env=env).stdout.strip()
        with arena.read() as db:
            assert tokens.identify(db, secret, now=utc_now()) == accounts.authenticate(db, "ada", PASSWORD)
        eegarena("admin", "set-password", "ada", input="\ufeffanother password\r\n", env=env)
        with arena.read() as db:
            assert accounts.authenticate(db, "ada", "another password").username == "ada"
            with pytest.raises(NotSignedInError):
                tokens.identify(db, secret, now=utc_now())


def test_a_file_is_applied_with_a_registered_release_and_a_folder_beside_it(tmp_path):
    where = ("--dir", tmp_path / "server")
    release = hbn_release(tmp_path / "elsewhere", seed=12)
    eegarena("admin", "add-release", "r12", release.path, "--sealed", *where)
    file = competition_file(tmp_path / "files", final={"release": "r12"})
    assert len(eegarena_json("competition", "apply", file, *where)["changes"]) == 3
    listed = eegarena_json("admin", "releases", *where)["releases"]
    assert {each["name"]: each["sealed"] for each in listed} == {
        "r12": True,
        "public": False,
        "public-trial": False,
    }


def test_an_operator_reads_hidden_logs_and_marks_a_baseline(tmp_path):
    where = ("--dir", tmp_path / "server")
    with open_arena(where[1]) as arena:
        add_competition(arena, tmp_path, sealed_open=True)
        entry = settle(arena, submit(arena, add_user(arena)), log="\x1b[2Jseen\n", error="crashed")
    assert entry.id in eegarena("admin", "runs", *where).stdout
    shown = eegarena("admin", "logs", entry.id, *where).stdout
    assert "# hidden run: failed\n\ufffd[2Jseen\ncrashed: It broke." in shown
    assert eegarena_json("admin", "baseline", "ada", *where)["baseline"]


def test_a_mistyped_folder_is_not_made_into_a_server(tmp_path):
    done = eegarena("admin", "runs", "--dir", tmp_path / "typo", check=False)
    assert (done.returncode, "holds no server" in done.stderr, list(tmp_path.iterdir())) == (1, True, [])
