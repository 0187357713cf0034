import gc
import json
import shutil
import socket
import subprocess
import sys
from datetime import timedelta

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from eegarena_cli.main import app
from eegarena_core import workers
from eegarena_core.database import utc_now
from support import services
from support.arenas import SLUG, add_competition, add_user, open_arena, submit
from support.json_keys import checked

WARM_UP = f"workers {SLUG}/warm-up"

# The docker package leaves its socket open when no engine answers.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed <socket:ResourceWarning")


@pytest.fixture(autouse=True)
def _no_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none.sock")
    monkeypatch.setenv("EEGARENA_GPUS", "none")
    monkeypatch.chdir(tmp_path)
    yield
    gc.collect()


@pytest.fixture(scope="module")
def broker():
    with services.redis() as server:
        yield {"EEGARENA_BROKER_URL": server.url}


@pytest.fixture
def arena(tmp_path):
    with open_arena(tmp_path / "eegarena-server") as arena:
        add_competition(arena, tmp_path / "files")
        submit(arena, add_user(arena))
        yield arena


def doctor(*arguments, env=None):
    done = CliRunner().invoke(
        app, ["doctor", "--json", *map(str, arguments)], env=env, catch_exceptions=False
    )
    report = checked(["doctor"], json.loads(done.stdout))
    assert done.exit_code == (not report["healthy"])
    assert all(check["mend"] for check in report["checks"] if check["status"] != "ok"), report
    return {check["name"]: check for check in report["checks"]}


def faults(*arguments, **options):
    found = doctor(*arguments, **options).values()
    return {each["name"]: f"{each['message']} {each['mend']}" for each in found if each["status"] == "fault"}


def beat(arena, *, age=0, queues=("default",), **facts):
    with arena.write() as db:
        now = utc_now() - timedelta(seconds=age)
        workers.heartbeat(db, "w1", queues=queues, sandbox="docker", gpus=0, now=now, **facts)


def test_the_base_install_is_told_its_extras_and_has_no_fault(tmp_path):
    hide = ["fastapi", "sqlalchemy", "alembic", "celery", "redis", "pydantic_settings", "boto3", "mne"]
    program = f"import sys; sys.modules.update(dict.fromkeys({hide})); import eegarena_cli.__main__"
    command = [sys.executable, "-c", program, "doctor"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert '-m pip install "eegarena[server]"' in done.stdout
    assert "check DOCKER_HOST" in done.stdout
    assert subprocess.run([*command, "--dir", "server"], capture_output=True).returncode == 1
    assert list(tmp_path.iterdir()) == []


def test_no_server_is_a_fault_only_where_one_is_named(tmp_path):
    assert faults() == {}
    assert list(faults("--dir", "mistyped")) == ["server"]
    assert list(tmp_path.iterdir()) == []


def test_a_stopped_server_has_no_fault_and_is_not_changed(arena, tmp_path):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    arena.close()
    before = contents()
    found = doctor()
    assert {name for name, check in found.items() if check["status"] == "ok"} >= {
        *(
            "python",
            "bubblewrap",
            "worker sandbox",
            "database",
            "storage",
            "release hidden",
            "release public-trial",
        )
    }
    assert (found["broker"]["status"], found[WARM_UP]["status"]) == ("note", "note")
    assert contents() == before


def test_an_open_phase_needs_a_living_worker_on_its_queue(arena, broker):
    assert list(faults(env=broker)) == [WARM_UP]
    for unfit in ({"queues": ["other"]}, {"age": 600}):
        beat(arena, **unfit)
        assert "eegarena worker --queue default" in faults(env=broker)[WARM_UP]
    beat(arena, problem="The engine is down.")
    assert "The engine is down." in faults(env=broker)[WARM_UP]
    beat(arena)
    assert faults(env=broker) == {}
    assert "idle" in CliRunner().invoke(app, ["admin", "workers"]).stdout


def test_a_gpu_phase_needs_a_worker_with_enough_gpus(arena, tmp_path, broker):
    add_competition(arena, tmp_path / "files", warm_up={"resources": {"gpus": 2}})
    beat(arena, queues=["gpu"])
    assert "needs 2 GPU" in faults(env=broker)[WARM_UP]


def test_lost_files_and_releases_are_faults(arena, tmp_path):
    arena.storage.delete(key := arena.storage.keys("submissions/")[0])
    next((tmp_path / "files/hidden/truth").iterdir()).write_text("")
    shutil.rmtree(tmp_path / "files/public")
    found = faults()
    assert sorted(found) == ["release hidden", "release public", "storage"]
    assert key in found["storage"]
    assert "add-release public FOLDER" in found["release public"]


@pytest.mark.parametrize(
    ("variable", "value", "name"),
    [
        ("SANDBOX", "docker", "worker sandbox"),
        ("QUEUES", "gpu", "worker sandbox"),
        ("WORKERS", "many", "settings"),
        ("GPUS", "the big one", "gpus"),
        ("STORAGE_URL", "bucket", "storage"),
        ("DATABASE_URL", "nonsense", "database"),
        ("DATABASE_URL", "postgresql://arena:s3cret@127.0.0.1:{port}/arena", "database"),
        ("BROKER_URL", "redis://:s3cret@127.0.0.1:{port}", "broker"),
    ],
)
def test_a_wrong_setting_is_a_fault_that_shows_no_password(arena, variable, value, name):
    beat(arena)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        found = faults(env={f"EEGARENA_{variable}": value.format(port=closed.getsockname()[1])})
    assert list(found) == [name]
    assert "s3cret" not in found[name]


def test_a_newer_or_broken_database_is_a_fault(arena):
    with arena.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = 'later'"))
    assert "newer" in faults()["database"]
    arena.close()
    (arena.settings.dir / "arena.sqlite").write_bytes(b"not a database" * 100)
    assert "Restore a backup" in faults()["database"]


def test_a_full_disk_is_a_fault(arena, monkeypatch):
    usage = shutil.disk_usage(arena.settings.dir)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    assert list(faults()) == ["disk"]


def test_a_cluster_is_examined_from_a_host_without_its_folder(tmp_path, broker):
    with services.postgresql() as postgresql, services.s3() as s3:
        url = postgresql.new_database()
        env = broker | s3.env | {"EEGARENA_DATABASE_URL": url}
        assert doctor(env=env)["database"]["message"] == "It has no tables yet."
        with open_arena(tmp_path / "web", database_url=url, **s3.settings) as arena:
            add_competition(arena, tmp_path / "files")
            beat(arena)
            assert faults(env=env) == {}
            for key in arena.storage.keys("releases/"):
                arena.storage.delete(key)
        assert {"release hidden", "release public"} <= set(faults(env=env))
        assert "NoSuchBucket" in faults(env=env | {"EEGARENA_STORAGE_URL": "s3://mistyped"})["storage"]
    assert not (tmp_path / "eegarena-server").exists()
