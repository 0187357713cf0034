"""The releases that a server knows. Their folders stay where they are; the hash pins what they hold."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from sqlalchemy import ForeignKey, func, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena._release import Release
from eegarena_core import names
from eegarena_core.database import Table, add_unique
from eegarena_core.errors import ConflictError
from eegarena_core.views import View

_LOCK = 0x4545_4752


class RegisteredRelease(Table):
    __tablename__ = "releases"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    key: Mapped[str] = mapped_column(unique=True)
    hash: Mapped[str] = mapped_column(index=True)
    path: Mapped[str]
    dataset: Mapped[str]
    simulated: Mapped[bool]
    sealed: Mapped[bool]
    created_at: Mapped[datetime]


class ReleaseSubject(Table):
    __tablename__ = "release_subjects"

    release_id: Mapped[int] = mapped_column(ForeignKey("releases.id"), primary_key=True)
    subject: Mapped[str] = mapped_column(primary_key=True, index=True)


class ReleaseView(View):
    """For operators only."""

    name: str
    hash: str
    path: str
    dataset: str
    simulated: bool
    sealed: bool


def take_turn(db: Session) -> None:
    """Hold off other changes to releases and competition files until the commit, as SQLite does anyway."""
    if db.get_bind().dialect.name == "postgresql":
        db.execute(select(func.pg_advisory_xact_lock(_LOCK)))


def register(db: Session, name: str, release: Release, *, sealed: bool, now: datetime) -> RegisteredRelease:
    """Name a release. Registering it again changes nothing, except to follow a folder that has moved."""
    take_turn(db)
    name = names.one_line(name, field="name", label="A release's name", longest=200)
    taken = ConflictError(f"Another release is registered as {name}. Choose a new name.", field="name")
    row = find(db, name)
    if row is None:
        row = RegisteredRelease(
            name=name,
            key=names.key(name),
            hash=release.hash,
            path="",
            dataset=release.dataset,
            simulated=release.simulated,
            sealed=sealed,
            created_at=now,
        )
        add_unique(db, row, taken)
        db.add_all(ReleaseSubject(release_id=row.id, subject=subject) for subject in set(release.subjects))
        refuse_shared_subjects(db, row)
    elif row.hash != release.hash:
        raise taken
    elif row.sealed != sealed:
        raise ConflictError(f"The release {name} is already registered as {_kind(row)}.")
    row.path = str(release.path.resolve())
    return row


def people(db: Session, release: RegisteredRelease) -> set[tuple[str, str]]:
    subjects = select(ReleaseSubject.subject).where(ReleaseSubject.release_id == release.id)
    return identify(release.dataset, db.scalars(subjects))


def identify(dataset: str, subjects: Iterable[str]) -> set[tuple[str, str]]:
    """Each subject with its own data set. A merged release is of `a+b`, and has subjects such as `a/S01`."""
    parts = (subject.partition("/") for subject in subjects)
    return {
        (first, rest) if slash and f"+{first}+" in f"+{dataset}+" else (dataset, first + slash + rest)
        for first, slash, rest in parts
    }


def refuse_shared_subjects(db: Session, release: RegisteredRelease) -> None:
    """A model could recognise a sealed subject whom it has met in public data."""
    ours = people(db, release)
    others = select(RegisteredRelease).where(RegisteredRelease.sealed != release.sealed)
    for other in db.scalars(others.order_by(RegisteredRelease.id)).all():
        if not (subjects := sorted(subject for _, subject in ours & people(db, other))):
            continue
        listed = ", ".join(subjects[:3]) + (f" and {len(subjects) - 3} more" if len(subjects) > 3 else "")
        raise ConflictError(
            f"The {_kind(release)} release {release.name} shares subjects with the {_kind(other)} release "
            f"{other.name}: {listed}. Prepare it again without them."
        )


def find(db: Session, name: str) -> RegisteredRelease | None:
    return db.scalar(select(RegisteredRelease).where(RegisteredRelease.key == names.key(name)))


def with_hash(db: Session, content_hash: str) -> RegisteredRelease | None:
    rows = select(RegisteredRelease).where(RegisteredRelease.hash == content_hash)
    return db.scalar(rows.order_by(RegisteredRelease.id).limit(1))


def list_releases(db: Session) -> list[ReleaseView]:
    rows = db.scalars(select(RegisteredRelease).order_by(RegisteredRelease.id))
    return [ReleaseView.model_validate(row) for row in rows]


def open_release(registered: ReleaseView) -> Release:
    """The one way from a record to its files."""
    release = Release(Path(registered.path))
    if release.hash != registered.hash:
        raise ConflictError(
            f"{registered.path} no longer holds the release registered as {registered.name}. "
            "Put it back, or give its new place with: eegarena admin add-release"
        )
    return release


def _kind(release: RegisteredRelease) -> str:
    return "sealed" if release.sealed else "public"
