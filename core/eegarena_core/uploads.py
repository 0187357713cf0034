"""From a stream of bytes to a queued submission."""

import hashlib
import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Self

from eegarena._archives import inspect_archive
from eegarena._errors import RunFailure
from eegarena_core import competitions, names, quotas, runs, submissions, teams
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.entries import Submission
from eegarena_core.errors import ArchiveError, InvalidError, TooLargeError, UnavailableError
from eegarena_core.submissions import SubmissionView

LONGEST_NOTE = 500

logger = logging.getLogger(__name__)


def check(
    arena: Arena,
    user: UserView,
    competition: str | None,
    phase: str | None = None,
    *,
    size: int | None = None,
    now: datetime,
) -> tuple[str, str]:
    """Refuse what would be refused after the upload. Returns the competition's slug and the phase's name."""
    with arena.read() as db:
        found = competitions.find(db, competition)
        chosen = competitions.open_phase(found, phase, now)
        _require_size(arena, size or 0)
        team = teams.team_of(db, user, found.id)
        quotas.require_room(db, found, chosen, team, in_flight=arena.settings.max_in_flight, now=now)
        return found.slug, chosen.name


class Upload:
    """A context manager that checks first, then takes chunks. Left without `finish`, it leaves nothing."""

    def __init__(
        self,
        arena: Arena,
        user: UserView,
        competition: str | None,
        phase: str | None = None,
        *,
        size: int | None = None,
        now: datetime,
    ) -> None:
        self._competition, self._phase = check(arena, user, competition, phase, size=size, now=now)
        self._arena, self._user, self._announced = arena, user, size
        self._id = secrets.token_hex(12)
        self._path = arena.incoming / f"{self._id}.zip"
        self._hash = hashlib.sha256()
        self._size = 0
        with _storing():
            self._file = self._path.open("xb")

    def write(self, chunk: bytes) -> None:
        self._size += len(chunk)
        _require_size(self._arena, self._size)
        self._hash.update(chunk)
        with _storing():
            self._file.write(chunk)

    def finish(self, *, filename: str = "", note: str = "", now: datetime) -> SubmissionView:
        """Accept it as of `now`, when its last byte came: an open connection holds no deadline back."""
        note = names.one_line(note, field="note", label="A note", longest=LONGEST_NOTE, required=False)
        if self._announced not in (None, self._size):
            raise InvalidError(f"{self._size:,} of {self._announced:,} bytes arrived. Upload it again.")
        with _storing():
            self._file.close()
        try:
            inspect_archive(self._path, limits=self._arena.settings.archive_limits)
        except RunFailure as failure:
            message = failure.message.replace(str(self._path), self._path.name)
            raise ArchiveError(
                failure.kind.value, message.replace(self._path.name, _tidy(filename))
            ) from None
        key = f"submissions/{self._id}.zip"
        with _storing():
            self._arena.storage.put(key, self._path)
        return self._record(key, _tidy(filename), note, now)

    def _record(self, key: str, filename: str, note: str, now: datetime) -> SubmissionView:
        with self._arena.write() as db:
            try:
                found = competitions.find(db, self._competition)
                phase = competitions.open_phase(found, self._phase, now)
                team = teams.locked_team(db, self._user, found.id, now)
                in_flight = self._arena.settings.max_in_flight
                quotas.require_room(db, found, phase, team, in_flight=in_flight, now=now)
            except Exception:
                # Not around the commit: one that fails may still have happened, and then needs its file.
                self._arena.storage.delete(key)
                raise
            submission = Submission(
                public_id=self._id,
                phase_id=phase.id,
                team_id=team.id,
                user_id=self._user.id,
                filename=filename,
                note=note,
                storage_key=key,
                sha256=self._hash.hexdigest(),
                size=self._size,
                submitted_at=now,
                charged=True,
                status="queued",
            )
            db.add(submission)
            db.flush()
            runs.enqueue(db, submission, phase, "trial" if phase.sealed else "public", now)
            return submissions.get(db, self._user, self._id, now=now)

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
        self._path.unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _require_size(arena: Arena, size: int) -> None:
    limit = arena.settings.max_upload_bytes
    if size > limit:
        raise TooLargeError(
            f"An upload can have {limit:,} bytes, and this has more. Leave out data and unused checkpoints.",
            field="file",
        )


def _tidy(filename: str) -> str:
    """The name is only ever shown, so a strange one is mended rather than refused."""
    last = filename.replace("\\", "/").rpartition("/")[2][-200:]
    return "".join(char for char in last if char.isprintable()).strip() or "submission.zip"


@contextmanager
def _storing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        logger.error("An upload could not be stored: %s", error)
        raise UnavailableError(
            f"The server could not store the upload ({error.strerror}). It cost no quota; try again later."
        ) from None
