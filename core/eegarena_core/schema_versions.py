"""Which version of the tables a database has, found without migrating it."""

from pathlib import Path

from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection


def known() -> list[str]:
    """The revisions that this EEG Arena can migrate from, its own first."""
    scripts = ScriptDirectory(Path(__file__).with_name("migrations"))
    return [script.revision for script in scripts.walk_revisions()]


def current(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()
