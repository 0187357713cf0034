"""Collect stored files that no record refers to, such as an upload whose web process died too soon."""

import logging
from datetime import datetime, timedelta

from sqlalchemy import func, select

from eegarena._hashing import hash_value
from eegarena_core import locks, release_cache
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition
from eegarena_core.oversight import recorded_keys
from eegarena_core.releases import RegisteredRelease
from eegarena_core.study_cells import StudyCell

# A file is stored before its record is. Publishing a large release takes hours.
GRACE = timedelta(days=1)

_OWNERS = "servers/"

logger = logging.getLogger(__name__)


def collect(arena: Arena, *, now: datetime) -> list[str]:
    """Delete them, and return their keys."""
    storage, before = arena.storage, now - GRACE
    storage.discard_unfinished(before=before)
    # Listed before the query, so that a file recorded meanwhile is seen to be.
    files = storage.keys("submissions/", before=before) + storage.keys("predictions/", before=before)
    published = storage.keys(release_cache.PREFIX, before=before)
    # A release whose publishing has just resumed needs its old files too.
    wanted = {key.split("/")[1] for key in set(storage.keys(release_cache.PREFIX)).difference(published)}
    with arena.read() as db:
        known = recorded_keys(db)
        wanted.update(db.scalars(select(RegisteredRelease.hash)), db.scalars(select(StudyCell.release_hash)))
        founded = db.scalar(select(func.min(Competition.created_at)))
    if founded is None or not _is_sole_owner(arena, founded, known):
        return []
    orphans = [key for key in files if key not in known]
    orphans += [key for key in published if key.split("/")[1] not in wanted]
    for key in orphans:
        storage.delete(key)
    if orphans:
        logger.info("Removed %s stored files that nothing refers to", len(orphans))
    return orphans


def _is_sole_owner(arena: Arena, founded: datetime, known: set[str]) -> bool:
    """To the wrong database, every file looks like an orphan.

    So each database leaves a mark, and an unknown upload from before its first competition counts as one.
    """
    storage, mark = arena.storage, _OWNERS + hash_value(founded.isoformat())[:16]
    if mark not in (marks := storage.keys(_OWNERS)):
        with locks.scratch_folder(arena.scratch) as folder:
            (folder / "mark").write_text(f"Used by a server whose first competition dates from {founded}.\n")
            storage.put(mark, folder / "mark")
    older = storage.keys("submissions/", before=founded)
    if foreign := [key for key in marks + older if key != mark and key not in known]:
        logger.warning("No stored file is collected while %s shows another database's use", foreign[0])
    return not foreign
