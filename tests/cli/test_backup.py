import json
import shutil
import threading
from pathlib import Path

import pytest
from sqlalchemy import select

import eegarena_core
from eegarena import ArenaError, Client
from eegarena._hashing import hash_value
from eegarena_core import backups, releases, restoring, schema_versions, study_cells
from eegarena_core.database import utc_now
from eegarena_core.oversight import recorded_keys
from eegarena_core.schema import METADATA
from eegarena_core.settings import Settings
from eegarena_core.storage import StorageError
from support import services
from support.arenas import PASSWORD, add_competition, add_user, claim, open_arena, settle, submit
from support.commands import eegarena, eegarena_json
from support.entries import doing, entry_zip
from support.servers import real_server, wait_until

LATER_TABLE = """
from sqlalchemy import Column, Integer, Table as Plain, Text
Plain("prizes", METADATA, Column("id", Integer, primary_key=True), Column("winner", Text))
"""
LATER_REVISION = """
import sqlalchemy as sa
from alembic import op
revision, down_revision = "later", {head!r}
def upgrade():
    op.create_table("prizes", sa.Column("id", sa.Integer, primary_key=True), sa.Column("winner", sa.Text))
    op.execute("INSERT INTO prizes (winner) SELECT username FROM users")
"""


@pytest.fixture(scope="module")
def postgresql():
    with services.postgresql() as server:
        yield server


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    with open_arena(folder / "server") as arena:
        add_competition(arena, folder / "files")
        ada = add_user(arena)
        settle(arena, submit(arena, ada), log="Größe \U0001f9e0\n", score=1 / 3)
        settle(arena, submit(arena, ada), error="crashed")
        yield arena


@pytest.fixture
def backup(original, tmp_path):
    return Path(backups.back_up(original, tmp_path / "backup", now=utc_now()).path)


def rows(arena, *, without=("releases", "workers", "changes")):
    with arena.read() as db:
        tables = [table for table in METADATA.sorted_tables if table.name not in without]
        return {table.name: db.execute(select(table).order_by(*table.primary_key)).all() for table in tables}


def restore(backup, folder, **settings):
    return restoring.restore(Settings(dir=folder, **settings), backup)


def seen_by(client):
    submissions = client.submissions()
    return client.leaderboard(), submissions, [client.log(each["id"]) for each in submissions]


def test_a_running_server_moves_to_postgresql_and_s3_and_back_and_goes_on_scoring(tmp_path, postgresql):
    with open_arena(tmp_path / "0") as arena:
        add_competition(arena, tmp_path / "files", sealed_open=True, final={"daily_limit": 9})
        add_user(arena)
    entry = entry_zip(tmp_path / "entry.zip", doing("print('Größe')"))
    with services.s3() as s3:
        cluster = s3.env | {"EEGARENA_DATABASE_URL": postgresql.new_database()}
        before = token = None
        for number, env in enumerate([{}, cluster, {}]):
            folder = tmp_path / str(number)
            if number:
                done = eegarena_json(
                    "admin", "restore", tmp_path / f"backup-{number}", "--dir", folder, env=env
                )
                assert done["absent_releases"] == []
            with real_server(folder, env=env) as server, Client(server.url, token=token) as client:
                assert before is None or seen_by(client) == before
                token = client.login("ada", PASSWORD)
                assert client.wait(client.submit(entry)["id"], timeout=120)["status"] == "scored"
                before = seen_by(client)
                out = tmp_path / f"backup-{number + 1}"
                eegarena("admin", "backup", out, "--releases", "--dir", folder, env=env)
            shutil.rmtree(folder)
            shutil.rmtree(tmp_path / "files", ignore_errors=True)
    _, submissions, logs = before
    assert len({each["overall"] for each in submissions}) == 1
    assert ["Größe" in log for log in logs] == [True] * 3


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_every_row_comes_back(original, backup, tmp_path, postgresql, kind):
    settings = {"database_url": postgresql.new_database()} if kind == "postgresql" else {}
    done = restore(backup, tmp_path / "new", **settings)
    with open_arena(tmp_path / "new", **settings) as arena:
        assert rows(arena) == rows(original)
        assert arena.storage.keys() == original.storage.keys()
    assert done.tables["submissions"] == 2


def test_a_backup_is_private(backup):
    assert backup.stat().st_mode & 0o777 == 0o700
    assert {path.stat().st_mode & 0o777 for path in backup.rglob("*") if path.is_file()} == {0o600}


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_backup_taken_amid_uploads_is_consistent(tmp_path, postgresql, kind):
    settings = {"database_url": postgresql.new_database()} if kind == "postgresql" else {}
    with open_arena(tmp_path / "server", max_in_flight=500, **settings) as arena:
        add_competition(arena, tmp_path / "files")
        ada, stop, sent = add_user(arena), threading.Event(), []

        def upload():
            while not stop.is_set() and len(sent) < 400:
                sent.append(submit(arena, ada))

        (uploading := threading.Thread(target=upload)).start()
        try:
            wait_until(lambda: sent)
            made = [backups.back_up(arena, tmp_path / f"backup-{n}", now=utc_now()) for n in range(3)]
        finally:
            stop.set()
            uploading.join()
    assert all(each.tables["runs"] == each.tables["submissions"] and not each.missing for each in made)
    restore(Path(made[-1].path), tmp_path / "new")
    with open_arena(tmp_path / "new") as arena, arena.read() as db:
        assert recorded_keys(db) <= set(arena.storage.keys())


def test_a_run_in_progress_at_the_backup_is_done_again(tmp_path):
    with open_arena(tmp_path / "old", lease_seconds=0.01) as arena:
        add_competition(arena, tmp_path / "files")
        claim(arena, entry := submit(arena, add_user(arena)))
        backups.back_up(arena, tmp_path / "backup", now=utc_now())
    restore(tmp_path / "backup", tmp_path / "new")
    quick = {"EEGARENA_LEASE_SECONDS": "5", "EEGARENA_RETRY_SECONDS": "0.1"}
    with real_server(tmp_path / "new", env=quick) as server, Client(server.url) as client:
        client.login("ada", PASSWORD)
        assert client.wait(entry.id, timeout=120)["status"] == "scored"


def test_the_competition_file_applies_unchanged_after_a_restore(original, backup, tmp_path):
    restore(backup, tmp_path / "new")
    with open_arena(tmp_path / "new") as arena:
        assert add_competition(arena, original.settings.dir.parent / "files").changes == []


def test_a_study_is_left_out_whole(tmp_path):
    with open_arena(tmp_path / "old") as arena:
        (tmp_path / "entry.zip").write_text("entry")
        arena.storage.put(key := f"{study_cells.prefix('a')}entry.zip", tmp_path / "entry.zip")
        texts = dict.fromkeys(("key", "release_hash", "release_path", "task", "queue"), "a")
        with arena.write() as db:
            study_cells.hand_in(db, "a", [study_cells.StudyCell(storage_key=key, limits={}, **texts)])
        assert backups.back_up(arena, tmp_path / "backup", now=utc_now()).missing == []
    restore(tmp_path / "backup", tmp_path / "new")
    with open_arena(tmp_path / "new") as arena, arena.read() as db:
        assert (db.scalar(select(study_cells.StudyCell)), arena.storage.keys()) == (None, [])


def test_releases_that_are_left_out_and_gone_are_named(tmp_path):
    with open_arena(tmp_path / "old") as arena:
        add_competition(arena, tmp_path / "files")
        assert backups.back_up(arena, tmp_path / "backup", now=utc_now()).releases == ["public-trial"]
    shutil.rmtree(tmp_path / "old")
    shutil.rmtree(tmp_path / "files" / "hidden")
    assert [each.name for each in restore(tmp_path / "backup", tmp_path / "new").absent_releases] == [
        "hidden"
    ]
    with open_arena(tmp_path / "new") as arena, arena.read() as db:
        releases.open_release(releases.ReleaseView.model_validate(releases.find(db, "public-trial"))).verify()


def test_a_later_version_migrates_a_backup_and_backs_up_its_new_table(backup, tmp_path):
    package = shutil.copytree(Path(eegarena_core.__file__).parent, tmp_path / "later" / "eegarena_core")
    (package / "schema.py").write_text((package / "schema.py").read_text() + LATER_TABLE)
    (package / "migrations/versions/later.py").write_text(
        LATER_REVISION.format(head=schema_versions.known()[0])
    )
    later = {"PYTHONPATH": str(package.parent), "EEGARENA_DIR": str(tmp_path / "new")}
    assert eegarena_json("admin", "restore", backup, env=later)["tables"]["prizes"] == 1
    assert eegarena_json("admin", "backup", tmp_path / "again", env=later)["tables"]["prizes"] == 1
    with pytest.raises(ArenaError, match="A newer EEG Arena"):
        restore(tmp_path / "again", tmp_path / "older")
    assert not (tmp_path / "older").exists()


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def rewrite(backup, change):
    content = json.loads((backup / "backup.json").read_text())
    del content["hash"]
    change(content)
    (backup / "backup.json").write_text(json.dumps(content | {"hash": hash_value(content)}))


def escape(content):
    content["files"]["files/../database.sqlite"] = content["files"]["database.sqlite"]


DAMAGE = {
    "database.sqlite has changed": lambda backup: flip(backup / "database.sqlite"),
    "release.json has changed": lambda backup: flip(next(backup.glob("releases/*/release.json"))),
    "it lacks files/": lambda backup: next(backup.glob("files/submissions/*")).unlink(),
    "backup.json has changed": lambda backup: (backup / "backup.json").write_text('{"format": 1}'),
    "cannot be read": lambda backup: (backup / "backup.json").write_text("[" * 100_000),
    "is not a backup": lambda backup: (backup / "backup.json").unlink(),
    "has format 2": lambda backup: rewrite(backup, lambda content: content.update(format=2)),
    "not a place inside it": lambda backup: rewrite(backup, escape),
}


@pytest.mark.parametrize("said", DAMAGE)
def test_a_damaged_backup_is_refused_before_anything_is_made(backup, tmp_path, said):
    DAMAGE[said](backup)
    with pytest.raises(ArenaError, match=said):
        restore(backup, tmp_path / "new")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("holding", ["users", "submissions/other.zip"])
def test_a_server_that_is_not_empty_is_left_as_it_was(backup, tmp_path, holding):
    with open_arena(tmp_path / "new") as arena:
        if holding == "users":
            add_user(arena, "grace")
        else:
            arena.storage.upload(holding, backup / "backup.json")
        before = rows(arena, without=()), arena.storage.keys()
        with pytest.raises(ArenaError, match=f"already has {holding}"):
            restore(backup, tmp_path / "new")
        assert (rows(arena, without=()), arena.storage.keys()) == before


def test_a_restore_that_fails_late_leaves_an_empty_server_and_can_be_repeated(original, backup, tmp_path):
    with open_arena(tmp_path / "new") as arena:
        arena.trials.write_text("A file where the trials' folder belongs.")
        with pytest.raises(FileExistsError):
            restore(backup, tmp_path / "new")
        assert not any(rows(arena, without=()).values())
        assert arena.storage.keys() == []
        arena.trials.unlink()
        # What a killed restore leaves.
        arena.storage.upload(key := original.storage.keys()[0], backup / "files" / key)
        restore(backup, tmp_path / "new")
        assert rows(arena) == rows(original)


def test_a_backup_replaces_nothing_and_a_failed_one_leaves_nothing(original, backup, tmp_path):
    with pytest.raises(ArenaError, match="already exists"):
        backups.back_up(original, backup, now=utc_now())

    def fail(done, total):
        raise StorageError("gone")

    with pytest.raises(StorageError):
        backups.back_up(original, tmp_path / "second", now=utc_now(), progress=fail)
    assert list(tmp_path.iterdir()) == [backup]


def test_a_server_that_has_lost_a_file_is_backed_up_and_the_command_fails(backup, tmp_path):
    restore(backup, tmp_path / "new")
    (lost := next((tmp_path / "new/files/submissions").iterdir())).unlink()
    done = eegarena("admin", "backup", tmp_path / "second", "--dir", tmp_path / "new", check=False)
    assert (done.returncode, lost.name in done.stderr) == (1, True)
    assert restore(tmp_path / "second", tmp_path / "third").tables["submissions"] == 2
