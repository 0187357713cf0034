"""Back a server up while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from sqlalchemy import URL, Engine, select
from sqlalchemy.orm import Session

from eegarena._drafts import draft_path, drafting
from eegarena._hashing import hash_file
from eegarena._inputs import read_json
from eegarena._release import MANIFEST, ReleaseError
from eegarena_core import database, release_cache, releases, resumable_uploads, schema_versions, study_cells
from eegarena_core.arena import Arena
from eegarena_core.backup_folder import (
    DATABASE,
    FILES,
    RELEASES,
    Entry,
    Manifest,
    Progress,
    copy_file,
    write_manifest,
)
from eegarena_core.competitions import Phase
from eegarena_core.errors import ConflictError
from eegarena_core.oversight import recorded_keys
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_core.schema import METADATA
from eegarena_core.table_copies import copy_rows
from eegarena_core.views import View


class BackupView(View):
    """`missing` describes what the server's records name, and the server itself no longer has."""

    path: str
    created_at: datetime
    bytes: int
    tables: dict[str, int]
    files: int
    releases: list[str]
    missing: list[str]


def back_up(
    arena: Arena, out: Path, *, all_releases: bool = False, now: datetime, progress: Progress = None
) -> BackupView:
    """Write the folder `out`, which appears whole or not at all."""
    out = out.resolve()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ConflictError(f"{out} already exists, and a backup replaces nothing. Name a new folder.")
    with drafting(draft := draft_path(out), out):
        draft.chmod(0o700)
        with snapshot_database(draft / DATABASE) as snapshot, Session(database.for_writing(snapshot)) as copy:
            with arena.read() as db:
                tables = copy_rows(db.connection(), copy.connection(), METADATA.sorted_tables)
            needed, wanted = recorded_keys(copy), _releases_to_keep(copy, all_releases)
            revision = schema_versions.known()[0]
            copy.commit()
        (draft / DATABASE).chmod(0o600)
        files = {DATABASE: Entry(sha256=hash_file(draft / DATABASE), bytes=(draft / DATABASE).stat().st_size)}
        # After the snapshot: a file is stored before its record, and is not removed while it has one.
        stored = _copy_stored(arena, draft, progress)
        missing = [
            f"The stored file {key} is gone." for key in sorted(needed) if f"{FILES}/{key}" not in stored
        ]
        kept = []
        for registered in wanted:
            try:
                files |= _copy_release(arena, registered, draft, progress)
                kept.append(registered.name)
            except (ReleaseError, ConflictError) as error:
                missing.append(str(error))
        manifest = Manifest(
            version=version("eegarena"), revision=revision, created_at=now, files=files | stored
        )
        write_manifest(draft, manifest)
    size = sum(entry.bytes for entry in manifest.files.values())
    return BackupView(
        path=str(out),
        created_at=now,
        bytes=size,
        tables=tables,
        files=len(stored),
        releases=kept,
        missing=missing,
    )


@contextmanager
def snapshot_database(path: Path) -> Iterator[Engine]:
    """A backup's tables are a SQLite file, so that a later version can migrate them as it does a server's."""
    engine = database.open_database(URL.create("sqlite", database=str(path)))
    try:
        yield engine
    finally:
        engine.dispose()


def _releases_to_keep(db: Session, everything: bool) -> list[ReleaseView]:
    if everything:
        return releases.list_releases(db)
    trials = select(RegisteredRelease).where(RegisteredRelease.id.in_(select(Phase.trial_release_id)))
    return [ReleaseView.model_validate(row) for row in db.scalars(trials.order_by(RegisteredRelease.id))]


def _copy_stored(arena: Arena, draft: Path, progress: Progress) -> dict[str, Entry]:
    left_out = (release_cache.PREFIX, resumable_uploads.PREFIX, study_cells.PREFIX)
    keys = [key for key in arena.storage.keys("") if not key.startswith(left_out)]
    files = {}
    for done, key in enumerate(keys, 1):
        # An upload that is refused loses its file, perhaps since the listing.
        with suppress(FileNotFoundError), arena.storage.fetch(key) as source:
            files[f"{FILES}/{key}"] = copy_file(source, draft / FILES / key)
        if progress:
            progress(done, len(keys))
    return files


def _copy_release(arena: Arena, registered: ReleaseView, draft: Path, progress: Progress) -> dict[str, Entry]:
    files = {}
    with release_cache.reachable(arena, registered) as release:
        release.verify(progress=progress)
        names = [*read_json(release.path / MANIFEST)["files"], MANIFEST]
        for done, name in enumerate(names, 1):
            place = f"{RELEASES}/{release.hash}/{name}"
            files[place] = copy_file(release.path / name, draft / place)
            if progress:
                progress(done, len(names))
    return files
