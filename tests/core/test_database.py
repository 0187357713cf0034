import io
import stat
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.operations import Operations
from alembic.script import ScriptDirectory
from sqlalchemy import select, text
from sqlalchemy.exc import InvalidRequestError, OperationalError, StatementError

from eegarena import ArenaError
from eegarena_core import accounts, database
from eegarena_core.competitions import Competition
from eegarena_core.schema import METADATA
from eegarena_core.settings import load_settings
from support.arenas import PASSWORD, open_arena


def test_the_migrations_give_the_tables_that_the_code_defines(arena):
    with arena.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), METADATA) == []


def test_the_migrations_can_be_written_for_postgresql(arena):
    sql = io.StringIO()
    context = MigrationContext.configure(
        dialect_name="postgresql", opts={"as_sql": True, "output_buffer": sql}
    )
    with arena.engine.connect() as connection, Operations.context(context):
        for script in reversed(
            list(ScriptDirectory.from_config(database.alembic_config(connection)).walk_revisions())
        ):
            script.module.upgrade()
    assert "submitted_at TIMESTAMP WITH TIME ZONE" in sql.getvalue()
    assert "overall DOUBLE PRECISION" in sql.getvalue()


def test_a_database_from_a_newer_version_is_refused(arena):
    with arena.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ArenaError, match="newer EEG Arena"):
        open_arena(arena.settings.dir)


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
    with pytest.raises(OperationalError, match="readonly"), arena.read() as db:
        db.execute(text("DELETE FROM users"))
    with arena.write() as writing, arena.read() as reading:
        writing.execute(text("DELETE FROM users"))
        assert accounts.named(reading, "ada") == ada


def test_lazy_loading_raises(arena, hold):
    hold()
    with arena.read() as db, pytest.raises(InvalidRequestError, match="lazy='raise'"):
        len(db.scalar(select(Competition)).phases)


def test_the_folder_is_private_and_a_folder_of_other_things_is_left_alone(arena, tmp_path):
    assert stat.S_IMODE(arena.settings.dir.stat().st_mode) == 0o700
    tmp_path.chmod(0o755)
    with pytest.raises(ArenaError, match="holds other files"):
        open_arena(tmp_path)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o755


@pytest.mark.parametrize(("name", "value"), [("SANDBOX", "None"), ("WORKERS", "0"), ("MAX_FILES", "many")])
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(f"EEGARENA_{name}", value)
    with pytest.raises(ArenaError, match=f"EEGARENA_{name}={value}"):
        load_settings()
