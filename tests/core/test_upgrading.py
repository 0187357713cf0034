"""What the first version stored keeps working."""

from alembic import command
from sqlalchemy import MetaData, select

from eegarena_core import database
from eegarena_core.table_copies import copy_rows
from support.arenas import add_competition, add_user, claim, finish, open_arena, runs_of, seen, submit


def test_a_run_that_was_under_way_at_the_first_revision_ends_after_the_upgrade(arena, tmp_path):
    with open_arena(tmp_path / "source") as source:
        add_competition(source, tmp_path / "files")
        entry = submit(source, ada := add_user(source), pretrained_on="TUH")
        held = claim(source, entry, log="Before.\n")
        with database.for_writing(arena.engine).begin() as old, source.engine.connect() as rows:
            (present := MetaData()).reflect(old)
            present.drop_all(old)
            command.upgrade(database.alembic_config(old), "0001")
            (first := MetaData()).reflect(old)
            version = first.tables["alembic_version"]
            assert old.scalar(select(version)) == "0001"
            copy_rows(rows, old, [table for table in first.sorted_tables if table is not version])
    database.migrate(arena.engine)
    assert finish(arena, held, score=0.25)
    view, (run,) = seen(arena, ada, entry), runs_of(arena, entry)
    assert (view.overall, view.pretrained_on, run.log, run.units) == (0.25, None, "Before.\n", [])
