"""One server's settings, database, storage and queue."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Executable
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError
from sqlalchemy.orm import Session

from eegarena_core import changes, database, keeping
from eegarena_core.errors import InvalidError, UnavailableError
from eegarena_core.queue import Queue
from eegarena_core.settings import Settings
from eegarena_core.storage import open_storage, shared_folder
from eegarena_core.watching import Watch

DATABASE_NAME = "arena.sqlite"

logger = logging.getLogger(__name__)


class Arena:
    """Opening one makes its folder and brings its tables up to date. It is safe to share between threads."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        make_private_folder(settings.dir)
        self.incoming = settings.dir / "incoming"
        self.workspaces = settings.dir / "work"
        self.scratch = settings.scratch
        for folder in (self.incoming, self.workspaces):
            folder.mkdir(exist_ok=True)
        self.storage, shared = open_storage(settings), shared_folder(settings)
        # Without a folder that every worker sees, releases reach them through the storage.
        self.publishes_releases = shared is None
        self.trials = (shared or settings.dir) / "trials"
        embedded = URL.create("sqlite", database=str(settings.dir / DATABASE_NAME))
        try:
            self.engine = database.open_database(settings.database_url or embedded)
        except (ArgumentError, DBAPIError, ImportError, ValueError) as error:
            place = "EEGARENA_DATABASE_URL" if settings.database_url else embedded.database
            reason = getattr(error, "orig", error)
            raise UnavailableError(f"The database cannot be opened: {reason}. Check {place}.") from None
        self._writer = database.for_writing(self.engine)
        self._reader = database.for_reading(self.engine)
        self._glancer = database.for_glancing(self.engine)
        self._shelf = keeping.Shelf()
        self._watches: list[Watch] = []
        self.queue = Queue(settings)

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A transaction that changes nothing and waits for nobody."""
        with _reaching_database(), Session(self._reader, info={"shelf": self._shelf}) as db:
            yield db
            # After a rollback psycopg forgets its prepared statements, and each would be planned anew.
            db.expunge_all()
            db.commit()

    def glance(self, query: Executable, values: Mapping[str, object]) -> Sequence[Any]:
        """The rows of one query, at a fraction of the cost of `read`."""
        with suppress(SQLAlchemyError), self._glancer.connect() as connection:
            return connection.execute(query, values).all()
        # That connection may have died while it was idle.
        with self.read() as db:
            return db.execute(query, values).all()

    def watch(self) -> Watch:
        """It is closed with the arena."""
        self._watches.append(watch := Watch(self.engine))
        return watch

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that commits unless it raises. On SQLite it shuts out other writers: be brief."""
        with _reaching_database(), changes.Noting(self._writer, expire_on_commit=False) as db:
            with db.begin():
                yield db
                changes.stamp(db)
            self.queue.send_announced(db)

    def close(self) -> None:
        self.queue.close()
        self.storage.close()
        for watch in self._watches:
            watch.close()
        for engine in (self._glancer, self._reader, self.engine):
            engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@contextmanager
def _reaching_database() -> Iterator[None]:
    try:
        yield
    except SQLAlchemyError as error:
        if not database.is_outage(error):
            raise
        # The cause names the server's hosts, so it is not in the message.
        _report(str(getattr(error, "orig", error)).partition("\n")[0], int(time.monotonic() / 60))
        raise UnavailableError("The server cannot reach its database. Try again in a minute.") from error


@lru_cache(maxsize=16)
def _report(cause: str, _minute: int) -> None:
    """Cached, so that an outage is logged once a minute and not at every try."""
    logger.warning("The database failed: %s", cause)


def make_private_folder(folder: Path) -> None:
    """It holds password hashes, contestants' code and hidden logs."""
    if folder.exists() and not folder.is_dir():
        raise InvalidError(f"{folder} is a file. Give a folder for the server's records with --dir.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.stat().st_mode & 0o077:
        if any(folder.iterdir()) and not (folder / "incoming").is_dir():
            raise InvalidError(
                f"{folder} holds other files, and other users can open it. "
                "Give a new folder with --dir, or close this one with chmod 700."
            )
        folder.chmod(0o700)
