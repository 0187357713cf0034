"""How the best score of a live board has moved."""

from datetime import datetime

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from eegarena_core import competitions, rankings, teams
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Phase
from eegarena_core.entries import OWN, VALID, Submission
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


def get(
    db: Session, user: UserView | None, competition: str | None, phase: str | None = None, *, now: datetime
) -> ProgressView:
    found = competitions.find(db, competition)
    chosen = competitions.find_phase(found, phase, now)
    own = None if user is None else teams.team_of(db, user, found.id)
    baselines = _records(db, chosen, Team.baseline.is_(True))
    return ProgressView(
        competition=found.slug,
        phase=chosen.name,
        simulated=chosen.release.simulated,
        higher_is_better=rankings.higher_is_better(chosen),
        best=_records(db, chosen, Team.baseline.is_(False)),
        mine=[] if own is None else _records(db, chosen, Team.id == own.id),
        baseline=baselines[-1] if baselines else None,
    )


def _records(db: Session, phase: Phase, among: ColumnElement[bool]) -> list[StepView]:
    if phase.scores != "live":
        return []
    merit = Submission.overall * (1 if rankings.higher_is_better(phase) else -1)
    before = func.max(merit).over(order_by=(Submission.submitted_at, Submission.id), rows=(None, -1))
    entries = (
        select(Submission.id, merit.label("merit"), before.label("record"))
        .where(Submission.team_id.in_(select(Team.id).where(among, rankings.RANKS)))
        .where(Submission.phase_id == phase.id, VALID, OWN)
        .subquery()
    )
    records = select(entries.c.id).where(entries.c.record.is_(None) | (entries.c.merit > entries.c.record))
    rows = db.execute(
        select(Submission.submitted_at, Team.name, Submission.overall)
        .join(Submission.team)
        .where(Submission.id.in_(records))
        .order_by(Submission.submitted_at, Submission.id)
    )
    return [StepView(submitted_at=at, team=team, score=score) for at, team, score in rows]
