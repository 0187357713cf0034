"""From a stream of bytes to a queued submission."""

import hashlib
import logging
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import NamedTuple, Self

from sqlalchemy import select

from eegarena._archives import inspect_archive
from eegarena._errors import ArenaError, RunFailure
from eegarena._image_archives import ImageLimits, inspect_image, looks_like_image
from eegarena._image_references import read_reference, require_registry
from eegarena._tar_format import BLOCK
from eegarena_core import competitions, entries, participation, pretraining, quotas, runs, submissions, teams
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.entries import Kind, Submission
from eegarena_core.environments import EnvironmentsView
from eegarena_core.errors import (
    ArchiveError,
    ConflictError,
    InvalidError,
    NotAllowedError,
    TooLargeError,
    UnavailableError,
)
from eegarena_core.submissions import SubmissionView

# Between two looks at how much all uploads hold on this host.
_LOOK_BYTES = 16 << 20
_turns = threading.Semaphore(2)
_TURN_SECONDS = 20

logger = logging.getLogger(__name__)


class Admitted(NamedTuple):
    competition: str
    phase: str
    allowed: EnvironmentsView


def check(
    arena: Arena,
    user: UserView,
    competition: str | None,
    phase: str | None = None,
    *,
    size: int | None = None,
    kind: Kind | None = None,
    pretrained_on: str | None = None,
    now: datetime,
) -> Admitted:
    """Refuse what would be refused after the upload."""
    with _in_turn(), arena.read() as db:
        found = competitions.find(db, competition)
        chosen = competitions.open_phase(found, phase, now)
        participation.require_may_submit(db, arena.settings, user, found)
        if kind == "image" and not found.allowed.images:
            raise NotAllowedError(f"{found.name} takes no images. Submit a zip with submission.py.")
        _require_size(arena, size or 0, kind or _roomiest(arena, found.allowed))
        if (team := teams.team_of(db, user, found.id)) is None:
            teams.require_untied(db, user, found.id)
        quotas.require_room(db, found, chosen, team, in_flight=arena.settings.max_in_flight, now=now)
        if pretrained_on is not None:
            pretraining.checked(chosen, pretrained_on)
        return Admitted(found.slug, chosen.name, found.allowed)


def submit_reference(
    arena: Arena,
    user: UserView,
    competition: str | None,
    phase: str | None = None,
    *,
    image: str,
    note: str = "",
    pretrained_on: str = "",
    now: datetime,
) -> SubmissionView:
    """Queue an image that a worker will pull."""
    with Upload(
        arena, user, competition, phase, kind="image", pretrained_on=pretrained_on, now=now
    ) as upload:
        try:
            reference = read_reference(image)
            require_registry(reference, upload.allowed.registries)
        except ArenaError as error:
            raise InvalidError(str(error), field="image") from None
        upload.write(reference.encode())
        return upload._accept("txt", reference, reference[:-52], submissions.checked_note(note), now)


class Upload:
    """A context manager that checks first, then takes chunks. Left without `finish`, it leaves nothing.

    Where no `kind` is given and the competition takes images, the first bytes decide.
    """

    def __init__(
        self,
        arena: Arena,
        user: UserView,
        competition: str | None,
        phase: str | None = None,
        *,
        size: int | None = None,
        kind: Kind | None = None,
        pretrained_on: str = "",
        public_id: str | None = None,
        now: datetime,
    ) -> None:
        self._competition, self._phase, self.allowed = check(
            arena, user, competition, phase, size=size, kind=kind, pretrained_on=pretrained_on, now=now
        )
        self._pretrained_on = pretrained_on
        self._declared = kind if self.allowed.images else "zip"
        self._head = b""
        self._arena, self._user, self._announced = arena, user, size
        # Two attempts at one submission must not share a file: the loser deletes its own.
        self._name = secrets.token_hex(12)
        self._id = public_id or self._name
        self._path = arena.incoming / f"{self._name}.zip"
        self._hash = hashlib.sha256()
        self._size = self._next_look = 0
        with storing():
            self._file = self._path.open("xb")

    @property
    def _kind(self) -> Kind:
        return self._declared or ("image" if looks_like_image(self._head) else "zip")

    @property
    def sha256(self) -> str:
        return self._hash.hexdigest()

    def write(self, chunk: bytes) -> None:
        self._head += chunk[: BLOCK - len(self._head)]
        self._size += len(chunk)
        _require_size(self._arena, self._size, self._kind)
        if self._size > self._next_look:
            self._next_look = self._size + _LOOK_BYTES
            require_space(self._arena, _incoming_bytes(self._arena) + len(chunk))
        self._hash.update(chunk)
        with storing():
            self._file.write(chunk)

    def finish(self, *, filename: str = "", note: str = "", now: datetime) -> SubmissionView:
        """Accept it as of `now`, when its last byte came: an open connection holds no deadline back."""
        note, extension = submissions.checked_note(note), "zip" if self._kind == "zip" else "tar"
        filename = tidy(filename) or f"submission.{extension}"
        if self._announced not in (None, self._size):
            raise InvalidError(f"{self._size:,} of {self._announced:,} bytes arrived. Upload it again.")
        with storing():
            self._file.flush()
        try:
            image = self._inspect()
        except RunFailure as failure:
            message = failure.message.replace(str(self._path), filename)
            if not self.allowed.images and looks_like_image(self._head):
                message += " This competition takes no images."
            raise ArchiveError(failure.kind.value, message) from None
        return self._accept(extension, image, filename, note, now)

    def _inspect(self) -> str | None:
        """Refuse what cannot run. Returns an image's id."""
        settings = self._arena.settings
        if self._kind == "image":
            limits = ImageLimits(settings.max_image_bytes)
            return inspect_image(self._path, limits, architecture=self.allowed.architecture).id
        inspect_archive(self._path, settings.archive_limits, requirements=self.allowed.requirements)
        return None

    def _accept(
        self, extension: str, image: str | None, filename: str, note: str, now: datetime
    ) -> SubmissionView:
        key = f"submissions/{self._name}.{extension}"
        with storing():
            self._file.close()
            self._arena.storage.put(key, self._path)
        with _in_turn(), self._arena.write() as db:
            try:
                found = competitions.find(db, self._competition)
                phase = competitions.open_phase(found, self._phase, now)
                team = teams.locked_team(db, self._user, found.id, now)
                if db.scalar(select(Submission.id).filter_by(public_id=self._id)) is not None:
                    raise ConflictError("This upload has already been finished.")
                participation.require_may_submit(db, self._arena.settings, self._user, found)
                entries.require_unfrozen(db, phase.id)
                pretrained_on = pretraining.checked(phase, self._pretrained_on)
                in_flight = self._arena.settings.max_in_flight
                quotas.require_room(db, found, phase, team, in_flight=in_flight, now=now)
            except Exception:
                # Not around the commit: one that fails may still have happened, and then needs its file.
                with suppress(UnavailableError):
                    self._arena.storage.delete(key)
                raise
            submission = Submission(
                public_id=self._id,
                phase_id=phase.id,
                team_id=team.id,
                user_id=self._user.id,
                kind=self._kind,
                image=image,
                filename=filename,
                note=note,
                pretrained_on=pretrained_on,
                storage_key=key,
                sha256=self.sha256,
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


@contextmanager
def _in_turn() -> Iterator[None]:
    """More threads would admit no more uploads, and would leave the boards no share of the interpreter."""
    # Those ahead may be waiting for a database that is away, so nobody waits for them without end.
    taken = _turns.acquire(timeout=_TURN_SECONDS)
    try:
        yield
    finally:
        if taken:
            _turns.release()


def _roomiest(arena: Arena, allowed: EnvironmentsView) -> Kind:
    is_larger = arena.settings.max_image_bytes > arena.settings.max_upload_bytes
    return "image" if allowed.images and is_larger else "zip"


def _require_size(arena: Arena, size: int, kind: Kind) -> None:
    limit = arena.settings.max_upload_bytes if kind == "zip" else arena.settings.max_image_bytes
    if size > limit:
        raise TooLargeError(
            f"An upload can have {limit:,} bytes, and this has more. Leave out data and unused checkpoints.",
            field="file",
        )


def require_space(arena: Arena, held: int) -> None:
    if held > arena.settings.max_partial_bytes:
        logger.warning("Unfinished uploads have reached EEGARENA_MAX_PARTIAL_BYTES")
        raise UnavailableError(
            "The server holds as many unfinished uploads as it can. It cost no quota; try again later."
        )


def _incoming_bytes(arena: Arena) -> int:
    total = 0
    for path in arena.incoming.iterdir():
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def tidy(filename: str) -> str:
    """The name is only ever shown, so a strange one is mended rather than refused."""
    last = filename.replace("\\", "/").rpartition("/")[2][-200:]
    return "".join(char for char in last if char.isprintable()).strip()


@contextmanager
def storing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        logger.error("An upload could not be stored: %s", error)
        raise UnavailableError(
            f"The server could not store the upload ({error.strerror}). It cost no quota; try again later."
        ) from None
