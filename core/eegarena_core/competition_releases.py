"""Which releases belong to a competition, and which of the server's its organisers may name."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from os.path import isfile, realpath
from pathlib import Path
from typing import Literal

from sqlalchemy import ForeignKey, Select, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena._release import MANIFEST, Release, ReleaseError
from eegarena_core import audit, names, organisers, release_cache, releases
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition, Phase
from eegarena_core.database import Table
from eegarena_core.errors import ConflictError, InvalidError, NotAllowedError, NotFoundError
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_core.views import View

Progress = Callable[[int, int], None] | None
Kind = Literal["public", "training", "sealed"]


class CompetitionRelease(Table):
    """A release that was registered for a competition. Those of its phases belong to it without a row."""

    __tablename__ = "competition_releases"

    competition_id: Mapped[int] = mapped_column(ForeignKey("competitions.id"), primary_key=True)
    release_id: Mapped[int] = mapped_column(ForeignKey("releases.id"), primary_key=True)
    kind: Mapped[str]


class CompetitionReleaseView(View):
    name: str
    kind: Kind
    hash: str
    dataset: str
    simulated: bool
    phases: list[str]
    offered: bool


@dataclass(frozen=True)
class Source:
    """A release that someone names, and the name that it has or would like."""

    name: str
    release: Release


@dataclass(frozen=True)
class Sources:
    """Finds releases for one person. `folder` is that of a local file; one that was sent has none."""

    arena: Arena
    user: UserView
    slug: str
    folder: Path | None = None
    progress: Progress = None

    def find(self, written: str, stack: ExitStack) -> Source:
        with self.arena.read() as db:
            named = releases.find(db, written)
            view = ReleaseView.model_validate(named) if named else None
        try:
            if view is not None and not (self.folder and isfile(self._path(written) / MANIFEST)):  # noqa: PTH113
                return Source(view.name, stack.enter_context(release_cache.reachable(self.arena, view)))
            return self._from_folder(written)
        except ReleaseError as error:
            raise InvalidError(str(error), field="release") from None

    def _from_folder(self, written: str) -> Source:
        path = self._path(written)
        if not isfile(path / MANIFEST):  # noqa: PTH113
            raise NotFoundError(
                f"The release {written} is neither registered nor a folder with a {MANIFEST} at {path}. "
                f"Prepare it there, or register it with: eegarena admin add-release {written} FOLDER",
                field="release",
            )
        release = Release(path)
        with self.arena.read() as db:
            row = releases.with_hash(db, release.hash)
            known = ReleaseView.model_validate(row) if row else None
        release.verify(quick=known is not None and known.path == str(release.path), progress=self.progress)
        return Source(known.name if known else release.path.name, release)

    def _path(self, written: str) -> Path:
        root = self.arena.settings.releases_dir
        own = root and Path(realpath(root / self.slug))
        if self.folder:
            return self.folder / Path(written).expanduser()
        path = Path(realpath((own or self.arena.settings.dir) / written))
        if self.user.is_admin or (own and path.is_relative_to(own)):
            return path
        mend = f"Put it in {own}, or ask an admin" if own else "Ask an admin"
        raise NotAllowedError(
            f"{written[:200]} is neither a registered release nor a folder that you may name. "
            f"{mend} to register it.",
            field="release",
        )


def register(
    arena: Arena, user: UserView, competition: str, path: str, kind: Kind, *, name: str = "", now: datetime
) -> CompetitionReleaseView:
    """Give a competition a release: a folder on the server, or one that is registered already."""
    with arena.read() as db:
        slug = organisers.require(db, user, competition).slug
    if "/" in name:
        raise InvalidError("A release's name is part of an address. Use one without slashes.", field="name")
    path = names.one_line(path, field="path", label="The folder", longest=1000)
    with ExitStack() as stack:
        source = Sources(arena, user, slug).find(path, stack)
        release_cache.publish(arena, source.release)
        db = stack.enter_context(arena.write())
        releases.take_turn(db)
        found = organisers.require(db, user, slug)
        source = Source(name.strip() or source.name, source.release)
        row = claim(db, user, found, source, sealed=kind == "sealed", now=now)
        if row.sealed and kind != "sealed":
            raise ConflictError(f"The release {row.name} is sealed, and stays so.", field="kind")
        db.merge(CompetitionRelease(competition_id=found.id, release_id=row.id, kind=kind))
        audit.record(db, user, found.id, "release.register", row.name, kind, now=now)
        return next(view for view in of(db, found, now=now) if view.name == row.name)


def claim(
    db: Session, user: UserView, competition: Competition, source: Source, *, sealed: bool, now: datetime
) -> RegisteredRelease:
    """Register a release for a competition's use. One that is sealed stays sealed."""
    name, content_hash = source.name, source.release.hash
    row = releases.find(db, name)
    if row is not None and row.hash != content_hash:
        name = f"{name}-{content_hash[:8]}"
        row = releases.find(db, name)
    if not user.is_admin and not (row and db.scalar(_own(competition).where(RegisteredRelease.id == row.id))):
        _refuse_others_secrets(db, competition, source)
        if row is not None and sealed:
            raise NotAllowedError(f"{row.name} is public on this server. Only an admin can make it sealed.")
    if row is not None and sealed and not row.sealed:
        _refuse_offered(db, row, now)
        row.sealed = True
        releases.refuse_shared_subjects(db, row)
    row = releases.register(db, name, source.release, sealed=row.sealed if row else sealed, now=now)
    if row.sealed:
        # It stays this competition's when its phase is removed.
        db.merge(CompetitionRelease(competition_id=competition.id, release_id=row.id, kind="sealed"))
    return row


def list_own(db: Session, user: UserView, competition: str, *, now: datetime) -> list[CompetitionReleaseView]:
    return of(db, organisers.require(db, user, competition), now=now)


def of(db: Session, competition: Competition, *, now: datetime) -> list[CompetitionReleaseView]:
    links = select(CompetitionRelease).where(CompetitionRelease.competition_id == competition.id)
    kinds = {link.release_id: link.kind for link in db.scalars(links)}
    views = []
    for row in db.scalars(_own(competition).order_by(RegisteredRelease.id)):
        phases = [phase for phase in competition.phases if phase.release_id == row.id]
        # Waiting for the start leaves time to notice a phase that was meant to be sealed.
        due = row.id in kinds or any(phase.starts_at <= now for phase in phases)
        views.append(
            CompetitionReleaseView(
                name=row.name,
                kind="sealed" if row.sealed else "training" if kinds.get(row.id) == "training" else "public",
                hash=row.hash,
                dataset=row.dataset,
                simulated=row.simulated,
                phases=[phase.name for phase in phases],
                offered=due and not row.sealed,
            )
        )
    return views


def _own(competition: Competition) -> Select[RegisteredRelease]:
    linked = select(CompetitionRelease.release_id).where(CompetitionRelease.competition_id == competition.id)
    used = select(Phase.release_id).where(Phase.competition_id == competition.id)
    return select(RegisteredRelease).where(RegisteredRelease.id.in_(linked) | RegisteredRelease.id.in_(used))


def _refuse_others_secrets(db: Session, competition: Competition, source: Source) -> None:
    """By subject, so that a copy or a part is refused too; and without saying whose, or which subjects."""
    own = _own(competition).with_only_columns(RegisteredRelease.id).correlate(None)
    secret = select(RegisteredRelease).where(RegisteredRelease.sealed, RegisteredRelease.id.not_in(own))
    ours = releases.identify(source.release.dataset, source.release.subjects)
    if any(ours & releases.people(db, other) for other in db.scalars(secret).all()):
        raise NotAllowedError(
            f"{source.name} holds sealed data that is not this competition's. Use another, or ask an admin.",
            field="release",
        )


def _refuse_offered(db: Session, row: RegisteredRelease, now: datetime) -> None:
    listed = select(CompetitionRelease.release_id).where(CompetitionRelease.release_id == row.id)
    shown = (Phase.release_id == row.id) | (Phase.trial_release_id == row.id)
    begun = select(Phase.id).where(shown, Phase.starts_at <= now)
    if db.scalar(listed.limit(1)) or db.scalar(begun.limit(1)):
        raise ConflictError(
            f"The release {row.name} has been public, so it cannot be sealed. Prepare one of other subjects."
        )
