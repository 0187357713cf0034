"""Turn an empty server into the one that a backup holds."""

import shutil
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

from sqlalchemy import select, text
from sqlalchemy.orm import Session

from eegarena._release import MANIFEST, Release, ReleaseError
from eegarena_core import backup_folder, locks, release_cache, releases, schema_versions
from eegarena_core.arena import Arena
from eegarena_core.backup_folder import DATABASE, FILES, RELEASES, Manifest, Progress
from eegarena_core.backups import snapshot_database
from eegarena_core.changes import Change
from eegarena_core.errors import ConflictError
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_core.resumable_uploads import OpenUpload
from eegarena_core.schema import METADATA
from eegarena_core.settings import Settings
from eegarena_core.storage import StorageError
from eegarena_core.study_cells import StudyCell
from eegarena_core.table_copies import copy_rows
from eegarena_core.views import View
from eegarena_core.workers import WorkerRecord

_EMPTY_ONLY = "A backup is restored only into an empty server: give it a new folder, database and storage."


class RestoredView(View):
    """`absent_releases` are neither in the backup nor where they were."""

    created_at: datetime
    tables: dict[str, int]
    files: int
    absent_releases: list[ReleaseView]


def restore(settings: Settings, backup: Path, *, progress: Progress = None) -> RestoredView:
    """The whole backup is checked before the server is touched."""
    manifest = backup_folder.verified(backup, progress=progress)
    if manifest.revision not in schema_versions.known():
        raise ConflictError(f"A newer EEG Arena ({manifest.version}) made this backup. Upgrade this one.")
    # The old server's workers and editions are not this one's, and a backup has no upload's or study's files.
    left_out = [each.__tablename__ for each in (WorkerRecord, Change, OpenUpload, StudyCell)]
    tables = [table for table in METADATA.sorted_tables if table.name not in left_out]
    with Arena(settings) as arena, locks.scratch_folder(arena.scratch) as scratch:
        shutil.copyfile(backup / DATABASE, scratch / DATABASE)
        # The rows are committed last, so the server stays empty until all its files are there.
        with snapshot_database(scratch / DATABASE) as snapshot, arena.write() as db, ExitStack() as undo:
            if db.connection().dialect.name == "postgresql":
                db.execute(text("SET LOCAL idle_in_transaction_session_timeout = 0"))
                names = ", ".join(f'"{table.name}"' for table in tables)
                db.execute(text(f"LOCK TABLE {names} IN EXCLUSIVE MODE"))
            for table in tables:
                if db.execute(select(table).limit(1)).first():
                    raise ConflictError(f"This server already has {table.name}. {_EMPTY_ONLY}")
            with snapshot.connect() as source:
                counts = copy_rows(source, db.connection(), tables)
            undo.callback(_remove_stored, arena, keep=_files_already_there(arena, db, manifest))
            keys = manifest.under(FILES)
            for done, key in enumerate(keys, 1):
                arena.storage.upload(key, backup / FILES / key)
                if progress:
                    progress(done, len(keys))
            absent = _restore_releases(arena, db, backup, manifest, undo, progress)
            db.flush()
            undo.pop_all()
    return RestoredView(
        created_at=manifest.created_at, tables=counts, files=len(keys), absent_releases=absent
    )


def _files_already_there(arena: Arena, db: Session, manifest: Manifest) -> set[str]:
    """Only this backup's own may be, as after a restore that was killed."""
    ours = set(manifest.under(FILES))
    published = tuple(f"{release_cache.PREFIX}{each}/" for each in db.scalars(select(RegisteredRelease.hash)))
    for key in (found := arena.storage.keys()):
        if key not in ours and not key.startswith(published):
            raise ConflictError(f"This server's storage already has {key}. {_EMPTY_ONLY}")
    return set(found)


def _remove_stored(arena: Arena, *, keep: set[str]) -> None:
    with suppress(StorageError):
        for key in set(arena.storage.keys()) - keep:
            arena.storage.delete(key)


def _restore_releases(
    arena: Arena, db: Session, backup: Path, manifest: Manifest, undo: ExitStack, progress: Progress
) -> list[ReleaseView]:
    absent = []
    for row in db.scalars(select(RegisteredRelease).order_by(RegisteredRelease.id)).all():
        if names := manifest.under(f"{RELEASES}/{row.hash}"):
            old = Path(row.path)
            # Applying the competition file again looks for a default trial under its old name.
            place = (
                arena.trials if old.parent.name == arena.trials.name else arena.trials.with_name("restored")
            )
            place.mkdir(mode=0o700, exist_ok=True)
            folder = place / (old.name if place == arena.trials else row.hash[:16])
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            _unpack(backup / RELEASES / row.hash, names, folder, progress)
            row.path = str(folder)
        view = ReleaseView.model_validate(row)
        if (release := _whole(view)) is not None:
            release_cache.publish(arena, release, progress=progress)
        elif not arena.storage.keys(f"{release_cache.PREFIX}{row.hash}/{MANIFEST}"):
            absent.append(view)
    return absent


def _unpack(source: Path, names: list[str], folder: Path, progress: Progress) -> None:
    for done, name in enumerate(names, 1):
        backup_folder.copy_file(source / name, folder / name)
        if progress:
            progress(done, len(names))
    # A sandbox reads them as another user. The folder above keeps the host's users out.
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755 if path.is_dir() else 0o644)


def _whole(registered: ReleaseView) -> Release | None:
    with suppress(ReleaseError, ConflictError, PermissionError):
        (release := releases.open_release(registered)).verify(quick=True)
        return release
    return None
