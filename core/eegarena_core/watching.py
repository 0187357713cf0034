"""Ask what has changed from the event loop itself. A thread would cost more than the query does."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Engine

from eegarena_core import changes


class Watch:
    """One connection, for one caller at a time. It never holds the loop up."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._query = engine, str(changes.SINCE.compile(engine))
        self._connection: Any = None

    async def since(self, edition: int) -> Sequence[Any] | None:
        """As `changes.since`. None if the database is busy or away: ask it the ordinary way then."""
        driver = self._engine.dialect.loaded_dbapi
        try:
            if self._engine.dialect.name == "sqlite":
                return self._from_sqlite(edition)
            if self._connection is None:
                given, options = self._engine.dialect.create_connect_args(self._engine.url)
                self._connection = await driver.AsyncConnection.connect(*given, **options, autocommit=True)
            return list(await (await self._connection.execute(self._query, {"first": edition})).fetchall())
        except driver.Error:
            self.close()
            return None

    def _from_sqlite(self, edition: int) -> list[Any]:
        # Under the write-ahead log a reader waits for no writer.
        if self._connection is None:
            given, options = self._engine.dialect.create_connect_args(self._engine.url)
            uri = bool(options.get("uri"))
            self._connection = sqlite3.connect(given[0], timeout=0, check_same_thread=False, uri=uri)
        return list(self._connection.execute(self._query, [edition]))

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if isinstance(connection, sqlite3.Connection):
            connection.close()
        elif connection is not None:
            # psycopg's own `close` needs a running loop.
            connection.pgconn.finish()
