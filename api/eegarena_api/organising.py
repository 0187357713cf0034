"""Creating and editing competitions, their releases, and the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from eegarena_api.context import Body, Competition, TheArena, User
from eegarena_api.downloads import ReleaseList
from eegarena_core import applying, audit_log, competition_releases, exporting
from eegarena_core.competition_releases import CompetitionReleaseView, Kind
from eegarena_core.database import utc_now

router = APIRouter(tags=["organising"])
_MANAGE = "/competitions/{competition}/manage"

Before = Annotated[int | None, Query(description="The `next_before` of the page before.")]


class NewFile(Body):
    file: str = Field(description="The competition file's YAML.")
    dry_run: bool = False


class EditedFile(NewFile):
    revision: str | None = Field(None, description="Refuse if the competition has changed since this one.")


class NewRelease(Body):
    path: str = Field(description="A folder on the server, or a registered release's name.")
    kind: Kind
    name: str = ""


@router.post("/admin/competitions")
def create_competition(arena: TheArena, user: User, body: NewFile) -> applying.Applied:
    return applying.apply_text(arena, user, None, body.file, dry_run=body.dry_run, now=utc_now())


@router.get(f"{_MANAGE}/file")
def export_competition(arena: TheArena, user: User, competition: Competition) -> exporting.Exported:
    with arena.read() as db:
        return exporting.export(db, user, competition)


@router.put(f"{_MANAGE}/file")
def apply_competition(
    arena: TheArena, user: User, competition: Competition, body: EditedFile
) -> applying.Applied:
    return applying.apply_text(
        arena, user, competition, body.file, revision=body.revision, dry_run=body.dry_run, now=utc_now()
    )


@router.get(f"{_MANAGE}/releases")
def list_own_releases(arena: TheArena, user: User, competition: Competition) -> ReleaseList:
    with arena.read() as db:
        return ReleaseList(releases=competition_releases.list_own(db, user, competition, now=utc_now()))


@router.post(f"{_MANAGE}/releases", status_code=201)
def register_release(
    arena: TheArena, user: User, competition: Competition, body: NewRelease
) -> CompetitionReleaseView:
    return competition_releases.register(
        arena, user, competition, body.path, body.kind, name=body.name, now=utc_now()
    )


@router.get(f"{_MANAGE}/audit")
def get_audit_log(
    arena: TheArena, user: User, competition: Competition, before: Before = None
) -> audit_log.AuditPage:
    with arena.read() as db:
        return audit_log.read(db, user, competition, before=before)


@router.get("/admin/audit")
def get_whole_audit_log(arena: TheArena, user: User, before: Before = None) -> audit_log.AuditPage:
    with arena.read() as db:
        return audit_log.read(db, user, None, before=before)
