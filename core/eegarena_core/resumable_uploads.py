"""An upload in pieces. They go straight to storage, so any web process can take the next one."""

import re
import secrets
from contextlib import suppress
from datetime import datetime, timedelta

from sqlalchemy import BigInteger, ForeignKey, Text, delete, func, select, update
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import competitions, locks, names, pretraining, submissions, uploads
from eegarena_core.accounts import User, UserView
from eegarena_core.arena import Arena
from eegarena_core.database import IN_TURN, Table
from eegarena_core.entries import Kind
from eegarena_core.errors import ArchiveError, ConflictError, InvalidError, NotFoundError, TooLargeError
from eegarena_core.storage import StorageError
from eegarena_core.submissions import SubmissionView
from eegarena_core.views import View

PIECE_BYTES = 4 << 20
MOST_OPEN = 5
LIFETIME = timedelta(days=1)
PREFIX = "uploads/"


class OpenUpload(Table):
    __tablename__ = "open_uploads"

    # Its submission gets the same id, so that there can be only one.
    id: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    competition: Mapped[str]
    phase: Mapped[str]
    kind: Mapped[Kind | None] = mapped_column(Text)
    filename: Mapped[str]
    note: Mapped[str]
    pretrained_on: Mapped[str | None]
    sha256: Mapped[str]
    size: Mapped[int] = mapped_column(BigInteger)
    received: Mapped[int] = mapped_column(BigInteger)
    touched_at: Mapped[datetime]
    expires_at: Mapped[datetime]


class UploadView(View):
    """Send `piece_bytes` at a time from `received` on, until that is `size`."""

    id: str
    competition: str
    phase: str
    kind: Kind | None
    filename: str
    note: str
    pretrained_on: str | None
    sha256: str
    size: int
    received: int
    piece_bytes: int = PIECE_BYTES
    expires_at: datetime


def begin(
    arena: Arena,
    user: UserView,
    competition: str | None,
    phase: str | None = None,
    *,
    size: int,
    sha256: str,
    kind: Kind | None = None,
    filename: str = "",
    note: str = "",
    pretrained_on: str = "",
    now: datetime,
) -> UploadView:
    """Open an upload, or find the user's unfinished one of the same file."""
    if size < 1:
        raise InvalidError("The file is empty. Choose a zip that holds submission.py.", field="file")
    if not re.fullmatch(r"[0-9a-f]{64}", sha256 := sha256.lower()):
        raise InvalidError("sha256 must be the file's SHA-256, as 64 hexadecimal digits.", field="sha256")
    note = submissions.checked_note(note)
    slug, phase, _ = uploads.check(
        arena, user, competition, phase, size=size, kind=kind, pretrained_on=pretrained_on, now=now
    )
    with arena.write() as db:
        db.get_one(User, user.id, with_for_update=IN_TURN)
        mine = select(OpenUpload).where(OpenUpload.user_id == user.id, OpenUpload.expires_at > now)
        row = db.scalar(mine.filter_by(competition=slug, sha256=sha256, size=size))
        if row is None:
            row = OpenUpload(id=secrets.token_hex(12), user_id=user.id, competition=slug, sha256=sha256)
            row.size, row.received, row.expires_at = size, 0, now + LIFETIME
        row.phase, row.kind, row.touched_at = phase, kind, now
        row.filename, row.note = uploads.tidy(filename), note
        chosen = competitions.find_phase(competitions.find(db, slug), phase, now)
        row.pretrained_on = pretraining.checked(chosen, pretrained_on)
        db.add(row)
        others = mine.where(OpenUpload.id != row.id).order_by(OpenUpload.touched_at.desc())
        stalest, total = [], size
        for count, other in enumerate(db.scalars(others), 2):
            total += other.size
            if count > MOST_OPEN or total > arena.settings.largest_upload:
                stalest.append(UploadView.model_validate(other))
        view = UploadView.model_validate(row)
    for each in stalest:
        _remove(arena, each)
    return view


def get(db: Session, user: UserView, upload_id: str, *, now: datetime) -> UploadView:
    row = db.get(OpenUpload, names.key(upload_id))
    if row is None or row.user_id != user.id or row.expires_at <= now:
        raise NotFoundError(
            f"You have no open upload {upload_id[:40]!r}. It has been finished, has expired, "
            "or gave way to newer ones. Upload the file again."
        )
    return UploadView.model_validate(row)


def add_piece(
    arena: Arena, user: UserView, upload_id: str, offset: int, piece: bytes, *, now: datetime
) -> UploadView:
    """A piece that has already arrived is passed over, so it is safe to send again."""
    with arena.read() as db:
        upload = get(db, user, upload_id, now=now)
        held = db.scalar(select(func.sum(OpenUpload.received))) or 0
    if 0 <= offset < upload.received:
        return upload
    if offset != upload.received or offset == upload.size:
        raise ConflictError(f"{upload.received:,} of {upload.size:,} bytes have arrived. Go on from there.")
    if len(piece) != (wanted := min(PIECE_BYTES, upload.size - offset)):
        raise InvalidError(f"This piece must have {wanted:,} bytes, and it has {len(piece):,}.")
    uploads.require_space(arena, int(held) + len(piece))
    with uploads.storing(), locks.scratch_folder(arena.scratch) as folder:
        (folder / "piece").write_bytes(piece)
        arena.storage.put(_key(upload, offset), folder / "piece")
    with arena.write() as db:
        waiting = update(OpenUpload).filter_by(id=upload.id, received=offset)
        db.execute(waiting.values(received=offset + len(piece), touched_at=now))
        return get(db, user, upload_id, now=now)


def finish(arena: Arena, user: UserView, upload_id: str, *, now: datetime) -> SubmissionView:
    """Check the whole and queue it, as of `now`. Finishing again gives the same submission."""
    try:
        with arena.read() as db:
            upload = get(db, user, upload_id, now=now)
        submission = _accept(arena, user, upload, now)
    except Exception:
        # Another request may have finished it, and taken its pieces or the last of the quota.
        with suppress(NotFoundError), arena.read() as db:
            return submissions.get(db, user, upload_id, now=now)
        raise
    _remove(arena, upload)
    return submission


def discard(arena: Arena, user: UserView, upload_id: str, *, now: datetime) -> None:
    with arena.read() as db:
        upload = get(db, user, upload_id, now=now)
    _remove(arena, upload)


def remove_expired(arena: Arena, *, now: datetime) -> None:
    with arena.write() as db:
        db.execute(delete(OpenUpload).where(OpenUpload.expires_at <= now))
    for key in arena.storage.keys(PREFIX, before=now - LIFETIME):
        arena.storage.delete(key)


def _accept(arena: Arena, user: UserView, upload: UploadView, now: datetime) -> SubmissionView:
    if upload.received < upload.size:
        raise ConflictError(f"Only {upload.received:,} of {upload.size:,} bytes have arrived. Send the rest.")
    place = (arena, user, upload.competition, upload.phase)
    declared = upload.pretrained_on or ""
    with uploads.Upload(
        *place, size=upload.size, kind=upload.kind, pretrained_on=declared, public_id=upload.id, now=now
    ) as whole:
        try:
            with suppress(FileNotFoundError):
                for offset in range(0, upload.size, PIECE_BYTES):
                    with arena.storage.fetch(_key(upload, offset)) as piece:
                        whole.write(piece.read_bytes())
            if whole.sha256 != upload.sha256:
                message = "What arrived does not match the file's hash. It cost no quota; upload it again."
                raise ArchiveError("bad_archive", message)
            return whole.finish(filename=upload.filename, note=upload.note, now=now)
        except (ArchiveError, TooLargeError):
            # No later attempt could pass. After any other refusal the pieces stay.
            _remove(arena, upload)
            raise


def _remove(arena: Arena, upload: UploadView) -> None:
    with arena.write() as db:
        db.execute(delete(OpenUpload).filter_by(id=upload.id))
    # What an outage leaves, `remove_expired` finds.
    with suppress(StorageError):
        for key in arena.storage.keys(f"{PREFIX}{upload.id}-"):
            arena.storage.delete(key)


def _key(upload: UploadView, offset: int) -> str:
    return f"{PREFIX}{upload.id}-{offset}"
