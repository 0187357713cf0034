"""The top teams' final entries, which anyone may download once the last phase's ranking is published."""

from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import boards, competitions, rankings
from eegarena_core.competitions import Competition, Phase
from eegarena_core.downloads import Download
from eegarena_core.entries import Kind, Submission
from eegarena_core.errors import NotFoundError
from eegarena_core.rankings import FrozenPlace
from eegarena_core.views import View


class CodeView(View):
    rank: int
    team: str
    kind: Kind
    size: int
    sha256: str


def release(db: Session, competition: Competition, phase: Phase) -> None:
    """Mark the top places of a ranking that is being published, if it is the last. Baselines take none."""
    if phase is competition.phases[-1]:
        places = select(FrozenPlace).where(FrozenPlace.phase_id == phase.id, ~FrozenPlace.baseline)
        for place in db.scalars(places.order_by(FrozenPlace.rank)).all()[: competition.released_teams]:
            place.code_released = True


def list_released(db: Session, competition: str | None, *, now: datetime) -> list[CodeView]:
    return [
        CodeView(rank=rank, team=team, kind=entry.kind, size=entry.size, sha256=entry.sha256)
        for rank, (team, entry) in _released(db, competition, now).items()
    ]


def download(db: Session, competition: str | None, rank: int, *, now: datetime) -> Download:
    if (found := _released(db, competition, now).get(rank)) is None:
        raise NotFoundError("No code is released for this rank.")
    entry = found[1]
    # Of an image in a registry, the stored file holds only the reference.
    suffix = "zip" if entry.kind == "zip" else "txt" if "@" in (entry.image or "") else "tar"
    return Download(entry.storage_key, f"code-rank-{rank}.{suffix}")


def _released(db: Session, competition: str | None, now: datetime) -> dict[int, tuple[str, Submission]]:
    found = competitions.find(db, competition)
    last = found.phases[-1]
    if not boards.is_published(last, now):
        return {}
    places = select(FrozenPlace, Submission).join(Submission).join(Submission.team).order_by(FrozenPlace.rank)
    released = places.where(FrozenPlace.phase_id == last.id, FrozenPlace.code_released, rankings.STANDS)
    return {place.rank: (place.team, entry) for place, entry in db.execute(released)}
