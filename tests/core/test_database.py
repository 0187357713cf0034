import stat
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select, text
from sqlalchemy.exc import DBAPIError, InvalidRequestError, StatementError

from eegarena import ArenaError
from eegarena_core import accounts
from eegarena_core.competitions import Competition
from eegarena_core.errors import UnavailableError
from eegarena_core.schema import METADATA
from eegarena_core.settings import load_settings
from support.arenas import PASSWORD, add_user, open_arena, reopen


def test_the_migrations_give_the_tables_that_the_code_defines(arena):
    with arena.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), METADATA) == []


def test_a_database_from_a_newer_version_is_refused(arena):
    with arena.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ArenaError, match="newer EEG Arena"):
        reopen(arena)


def test_a_damaged_database_is_named(tmp_path):
    (tmp_path / "arena.sqlite").write_text("not a database, but long enough to be read as one" * 9)
    with pytest.raises(ArenaError, match=r"cannot be opened.*arena\.sqlite"):
        open_arena(tmp_path)


def test_a_time_keeps_its_instant_and_one_without_a_zone_is_refused(arena):
    moment = datetime(2025, 7, 1, 0, 30, tzinfo=ZoneInfo("Asia/Tokyo"))
    with arena.write() as db:
        accounts.create_user(db, "ada", PASSWORD, now=moment)
    with arena.read() as db:
        assert db.scalar(select(accounts.User.created_at)) == moment
    with pytest.raises(StatementError, match="no time zone"), arena.write() as db:
        accounts.create_user(db, "bob", PASSWORD, now=moment.replace(tzinfo=None))


def test_a_read_cannot_write_and_does_not_wait_for_a_writer(arena, ada):
    with pytest.raises(DBAPIError, match=r"read-?only"), arena.read() as db:
        db.execute(text("DELETE FROM users"))
    with arena.write() as writing, arena.read() as reading:
        writing.execute(text("DELETE FROM users"))
        assert accounts.named(reading, "ada") == ada


def test_a_read_sees_one_moment(arena, ada):
    with arena.read() as db:
        before = db.scalars(select(accounts.User.id)).all()
        add_user(arena, "bob")
        assert db.scalars(select(accounts.User.id)).all() == before


def test_an_outage_is_unavailable_names_no_host_and_ends_without_a_restart(postgresql, tmp_path):
    with open_arena(
        tmp_path, database_url=postgresql.new_database().replace("postgresql:", "postgres:")
    ) as arena:
        ada = add_user(arena)
        with postgresql.stopped():
            for transaction in (arena.read, arena.write):
                with pytest.raises(UnavailableError) as refusal, transaction() as db:
                    accounts.named(db, "ada")
                assert "127.0.0.1" not in str(refusal.value)
        with arena.read() as db:
            assert accounts.named(db, "ada") == ada


def test_a_full_sqlite_database_is_unavailable(tmp_path):
    def fill(db):
        db.execute(text("PRAGMA max_page_count=1"))
        db.execute(text("CREATE TABLE ballast AS SELECT zeroblob(9999999)"))

    with open_arena(tmp_path) as arena, pytest.raises(UnavailableError), arena.write() as db:
        fill(db)


@pytest.mark.parametrize(
    "url", ["mysql://ada:secret@/arena", "secret", "postgresql://ada:secret@:port/arena"]
)
def test_a_bad_database_url_is_refused_without_its_password(tmp_path, url):
    with pytest.raises(ArenaError, match="EEGARENA_DATABASE_URL") as refusal:
        open_arena(tmp_path, database_url=url)
    assert "secret" not in str(refusal.value)


def test_lazy_loading_raises(arena, hold):
    hold()
    with arena.read() as db, pytest.raises(InvalidRequestError, match="lazy='raise'"):
        len(db.scalar(select(Competition)).phases)


def test_the_folder_is_private_and_a_folder_of_other_things_is_left_alone(tmp_path):
    with open_arena(tmp_path / "server") as arena:
        assert stat.S_IMODE(arena.settings.dir.stat().st_mode) == 0o700
    tmp_path.chmod(0o755)
    with pytest.raises(ArenaError, match="holds other files"):
        open_arena(tmp_path)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o755


@pytest.mark.parametrize(
    ("name", "value"), [("SANDBOX", "None"), ("WORKERS", "-1"), ("QUEUES", "a/b"), ("MAX_FILES", "many")]
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"EEGARENA_{name}", value)
    with pytest.raises(ArenaError, match=f"EEGARENA_{name}={value}"):
        load_settings()
