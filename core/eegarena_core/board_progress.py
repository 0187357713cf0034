"""How the best score of a live board has moved."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena_core import competitions, keeping, rankings, teams
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import OWN, VALID, Submission
from eegarena_core.keeping import Among
from eegarena_core.teams import Team
from eegarena_core.views import View


class StepView(View):
    submitted_at: datetime
    team: str
    score: float


class ProgressView(View):
    """`best` and `mine` list each entry that beat all before it. A withheld phase never has any."""

    competition: str
    phase: str
    simulated: bool
    higher_is_better: bool
    best: list[StepView]
    mine: list[StepView]
    baseline: StepView | None


class Record(NamedTuple):
    """An entry that beat all of its team's before it. They sort in the order of arrival."""

    submitted_at: datetime
    submission_id: int
    team: str
    baseline: bool
    score: float


@dataclass(frozen=True)
class Progress:
    public: ProgressView
    by_team: Mapping[int, tuple[Record, ...]]

    def of(self, team_id: int | None) -> ProgressView:
        return self.public.model_copy(update={"mine": _steps(self.by_team.get(team_id or 0, ()))})


def get(
    db: Session, user: UserView | None, competition: str | None, phase: str | None = None, *, now: datetime
) -> ProgressView:
    found = competitions.find(db, competition)
    own = None if user is None else teams.team_of(db, user, found.id)
    return of_all(db, found, phase, now=now).of(own.id if own else None)


def of_all(db: Session, competition: Competition, phase: str | None, *, now: datetime) -> Progress:
    chosen = competitions.find_phase(competition, phase, now)
    higher = rankings.higher_is_better(chosen)

    def make() -> Progress:
        by_team = keeping.by_team(db, ("records", chosen.id), lambda among: _records(db, chosen, among))
        # What beats everyone beats its own team too.
        records = sorted(record for own in by_team.values() for record in own)
        baselines = _steps(_unbeaten((each for each in records if each.baseline), higher))
        public = ProgressView(
            competition=competition.slug,
            phase=chosen.name,
            simulated=chosen.release.simulated,
            higher_is_better=higher,
            best=_steps(_unbeaten((each for each in records if not each.baseline), higher)),
            mine=[],
            baseline=baselines[-1] if baselines else None,
        )
        return Progress(public, by_team)

    return keeping.whole(db, ("progress", chosen.id), make)


def _steps(records: Iterable[Record]) -> list[StepView]:
    return [StepView.model_validate(record) for record in records]


def _unbeaten(records: Iterable[Record], higher_is_better: bool) -> list[Record]:
    sign = 1 if higher_is_better else -1
    kept: list[Record] = []
    for record in records:
        if not kept or sign * record.score > sign * kept[-1].score:
            kept.append(record)
    return kept


def _records(db: Session, phase: Phase, among: Among) -> dict[int, tuple[Record, ...]]:
    if phase.scores != "live":
        return {}
    arrival = (Submission.submitted_at, Submission.id)
    merit = Submission.overall * (1 if rankings.higher_is_better(phase) else -1)
    before = func.max(merit).over(partition_by=Submission.team_id, order_by=arrival, rows=(None, -1))
    entries = (
        select(Submission.id, merit.label("merit"), before.label("record"))
        .where(Submission.phase_id == phase.id, VALID, OWN, among(Submission.team_id))
        .subquery()
    )
    records = select(entries.c.id).where(entries.c.record.is_(None) | (entries.c.merit > entries.c.record))
    rows = db.execute(
        select(Team.id, *arrival, Team.name, Team.baseline, Submission.overall)
        .join_from(Submission, Team)
        .where(Submission.id.in_(records), rankings.RANKS)
        .order_by(*arrival)
    )
    found = defaultdict(list)
    for team_id, *record in rows:
        found[team_id].append(Record._make(record))
    return {team_id: tuple(own) for team_id, own in found.items()}
