"""The database: column types, connections and migrations, for SQLite and PostgreSQL alike."""

import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import (
    JSON,
    URL,
    Connection,
    DateTime,
    Dialect,
    Double,
    Engine,
    MetaData,
    Text,
    TypeDecorator,
    create_engine,
    event,
    make_url,
    text,
)
from sqlalchemy.exc import ArgumentError, DBAPIError, IntegrityError, OperationalError, SQLAlchemyError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import DeclarativeBase, Session

from eegarena_core.errors import ConflictError

# FOR NO KEY UPDATE. A full lock on a team or a user would deadlock with the key checks of a stored result.
IN_TURN = {"key_share": True}

_MIGRATION_LOCK = 0x4545_4741
# Without these, a host that vanishes holds a connection for a quarter of an hour or more.
_PATIENCE = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}
_SQLITE_OUTAGES = ("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR")


def utc_now() -> datetime:
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """Aware times in, UTC out. SQLite would otherwise drop the offset without converting."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is not None and value.tzinfo is None:
            raise ValueError(f"{value} has no time zone")
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Table(DeclarativeBase):
    # Named constraints, so that a later migration can alter them on SQLite.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        datetime: UtcTime,
        str: Text,
        float: Double,
        dict[str, Any]: JSON(none_as_null=True),
        list[dict[str, Any]]: JSON,
    }


def open_database(url: str | URL) -> Engine:
    engine = connect(url)
    try:
        migrate(engine)
    except BaseException:
        engine.dispose()
        raise
    return engine


def connect(url: str | URL) -> Engine:
    """An engine, without migrating."""
    url = make_url(url)
    # Parameters stay out of error messages, and so out of logs: some are password hashes.
    if url.get_backend_name() in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg", query={**_PATIENCE, **url.query})
        return create_engine(url, pool_pre_ping=True, hide_parameters=True)
    if url.get_backend_name() != "sqlite":
        raise ArgumentError("only postgresql:// and sqlite:// URLs are supported")
    engine = create_engine(url, connect_args={"timeout": 60}, max_overflow=-1, hide_parameters=True)
    event.listen(engine, "connect", _configure_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine


def for_writing(engine: Engine) -> Engine:
    return engine.execution_options(writes=True)


def for_reading(engine: Engine) -> Engine:
    """One snapshot for the whole transaction, as SQLite gives. Dispose of it too."""
    if engine.dialect.name == "sqlite":
        # A pool of its own: a connection that turns from writing to reading compiles all its queries anew.
        return connect(engine.url)
    return engine.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)


def for_glancing(engine: Engine) -> Engine:
    """A pool of its own for single queries, each of one round trip: no transaction, and no ping before it."""
    return create_engine(engine.url, isolation_level="AUTOCOMMIT", pool_reset_on_return=None)


def is_outage(error: SQLAlchemyError) -> bool:
    """Whether the same statement may succeed later."""
    if not isinstance(error, DBAPIError):
        return isinstance(error, PoolTimeoutError)
    if isinstance(error.orig, sqlite3.Error):
        return getattr(error.orig, "sqlite_errorname", "").startswith(_SQLITE_OUTAGES)
    return error.connection_invalidated or isinstance(error, OperationalError)


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA foreign_keys=ON")


def _begin_sqlite(connection: Connection) -> None:
    # A transaction that reads and then writes fails at once if another wrote between, so writers lock first.
    writes = connection.get_execution_options().get("writes", False)
    if connection.info.get("writes") != writes:
        connection.exec_driver_sql(f"PRAGMA query_only={'OFF' if writes else 'ON'}")
        connection.info["writes"] = writes
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def migrate(engine: Engine) -> None:
    """Bring the tables up to date. Processes that start together take turns."""
    with for_writing(engine).begin() as connection:
        if connection.dialect.name == "postgresql":
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
        try:
            command.upgrade(alembic_config(connection), "head")
        except CommandError as error:
            raise ConflictError(
                f"A newer EEG Arena wrote this database ({error}). Upgrade this one."
            ) from None


def add_unique(db: Session, row: Table, conflict: ConflictError) -> None:
    """Insert a row, and let the unique constraint decide, as no earlier check can under a race."""
    try:
        with db.begin_nested():
            db.add(row)
    except IntegrityError:
        raise conflict from None
