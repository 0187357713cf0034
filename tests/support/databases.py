"""Copies of a database that was migrated once, for fixtures that need a new server for every test."""

import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from eegarena_core import database
from eegarena_core.arena import DATABASE_NAME


def migrated_folder(folder):
    """Make a server's folder that holds the empty tables."""
    folder.mkdir(mode=0o700, parents=True)
    (folder / DATABASE_NAME).write_bytes(_sqlite_template())
    return folder


def migrated_database(postgresql):
    """The URL of a new database that holds the empty tables."""
    return postgresql.new_database(like=_postgresql_template(postgresql))


@cache
def _sqlite_template():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, DATABASE_NAME)
        database.open_database(f"sqlite:///{path}").dispose()
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return path.read_bytes()


@cache
def _postgresql_template(postgresql):
    url = postgresql.new_database()
    database.open_database(url).dispose()
    return url
