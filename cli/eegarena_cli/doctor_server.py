"""The doctor's checks of a server. It opens no Arena, which would make folders and migrate tables."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from sqlalchemy import URL
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from eegarena._errors import ArenaError
from eegarena_cli import doctor_host, doctor_records
from eegarena_cli.doctor_findings import Finding, from_error
from eegarena_core import database, schema_versions
from eegarena_core.arena import DATABASE_NAME
from eegarena_core.oversight import recorded_keys
from eegarena_core.queue import Queue
from eegarena_core.settings import Settings, load_settings
from eegarena_core.storage import StorageError, open_storage, shared_folder
from eegarena_worker.server_sandbox import server_sandbox


def examine(folder: Path | None, *, named: bool) -> Iterator[Finding]:
    try:
        settings = load_settings(folder)
    except ArenaError as error:
        yield from_error("settings", "fault", error)
        return
    usable = not settings.dir.exists() or os.access(settings.dir, os.R_OK | os.W_OK | os.X_OK)
    exists = usable and bool(settings.database_url or (settings.dir / DATABASE_NAME).exists())
    yield from doctor_host.sandboxes(settings.image, settings.docker_runtime)
    yield doctor_host.gpus()
    largest = settings.max_upload_bytes + settings.max_unpacked_bytes
    yield doctor_host.disk(settings.dir, wanted=largest, serving=exists)
    if not usable:
        yield Finding("server", "fault", f"This user cannot use {settings.dir}.", "Run this as its owner.")
    elif not exists:
        mend = "Name its folder with --dir, or start one with: eegarena serve"
        yield Finding("server", "fault" if named else "note", f"{settings.dir} holds no server.", mend)
    else:
        yield _worker_sandbox(settings)
        yield from _services(settings)


def _worker_sandbox(settings: Settings) -> Finding:
    if not settings.workers:
        return Finding("worker sandbox", "ok", "None is needed here: EEGARENA_WORKERS is 0.")
    try:
        sandbox = server_sandbox(settings)
    except ArenaError as error:
        return from_error("worker sandbox", "fault", error)
    return Finding("worker sandbox", "ok", f"A worker here uses {type(sandbox).__name__.lower()}.")


def _services(settings: Settings) -> Iterator[Finding]:
    yield (broker := _broker(settings))
    with ExitStack() as stack:
        finding, db = _database(settings, stack)
        yield finding
        # Read before the listing, so that a file stored meanwhile does not look lost.
        finding, stored = _storage(settings, recorded_keys(db) if db else set())
        yield finding
        if db is not None:
            yield from doctor_records.queues(db, stopped=broker.status == "note", now=database.utc_now())
            if stored is not None:
                published = stored if shared_folder(settings) is None else None
                yield from doctor_records.releases(db, published, now=database.utc_now())


def _broker(settings: Settings) -> Finding:
    with closing(Queue(settings)) as queue:
        if queue.length() is not None:
            return Finding("broker", "ok", "It answers.")
    if settings.broker_url is None:
        mend = f"Start both with: eegarena serve --dir {settings.dir}"
        return Finding("broker", "note", "It is stopped, as the server is.", mend)
    return Finding("broker", "fault", "It does not answer.", "Start it, and check EEGARENA_BROKER_URL.")


def _database(settings: Settings, stack: ExitStack) -> tuple[Finding, Session | None]:
    """The session is None unless the tables are those of this version."""
    try:
        engine = database.connect(
            settings.database_url or URL.create("sqlite", database=str(settings.dir / DATABASE_NAME))
        )
        stack.callback(engine.dispose)
        revision = None
        # To connect to a SQLite file that is not there is to make it.
        if engine.dialect.name != "sqlite" or Path(engine.url.database or "").is_file():
            stack.callback((reader := database.for_reading(engine)).dispose)
            db = stack.enter_context(Session(reader))
            revision = schema_versions.current(db.connection())
    except (SQLAlchemyError, ValueError) as error:
        mend = "Start it, and check EEGARENA_DATABASE_URL." if settings.database_url else "Restore a backup."
        return Finding(
            "database", "fault", f"It cannot be opened: {getattr(error, 'orig', error)}", mend
        ), None
    known = schema_versions.known()
    if revision == known[0]:
        return Finding("database", "ok", f"{engine.dialect.name}, with this version's tables."), db
    if revision is None:
        return Finding("database", "note", "It has no tables yet.", "Make them with: eegarena serve"), None
    if revision in known:
        mend = "Back it up with that version. The next start of this one migrates it."
        return Finding("database", "note", "An older EEG Arena wrote it.", mend), None
    return Finding("database", "fault", "A newer EEG Arena wrote it.", "Upgrade this one."), None


def _storage(settings: Settings, needed: set[str]) -> tuple[Finding, set[str] | None]:
    try:
        with closing(open_storage(settings)) as storage:
            stored = set(storage.keys())
    except StorageError as error:
        mend = "Check EEGARENA_STORAGE_URL and the EEGARENA_S3_* settings."
        return Finding("storage", "fault", f"It cannot be read: {error.cause}", mend), None
    except ArenaError as error:
        return from_error("storage", "fault", error), None
    if settings.storage_url and (shared := shared_folder(settings)) and not os.access(shared, os.W_OK):
        return Finding(
            "storage", "fault", f"This user cannot write to {shared}.", "Mount it writable."
        ), stored
    if lost := sorted(needed - stored):
        message = f"It lacks {len(lost):,} of the {len(needed):,} files that records name, such as {lost[0]}."
        mend = "Check EEGARENA_STORAGE_URL, or copy them from a backup's files folder."
        return Finding("storage", "fault", message, mend), stored
    return Finding("storage", "ok", f"It has all {len(needed):,} files that records name."), stored
