"""A phase's leaderboard: each team's best submission."""

from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena_core import competitions, teams
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Phase, PhaseView, TaskView
from eegarena_core.entries import Submission
from eegarena_core.submissions import TaskScoreView
from eegarena_core.teams import Team
from eegarena_core.views import View

_SCORE_DIGITS = 4


class ColumnView(View):
    """The overall score has no task, and a task's score has no metric."""

    key: str
    task: str | None
    metric: str | None
    label: str
    unit: str
    higher_is_better: bool
    digits: int
    description: str


class RowView(View):
    rank: int
    team: str
    baseline: bool
    mine: bool
    score: float
    tasks: dict[str, TaskScoreView]
    entries: int
    submitted_at: datetime

    def value(self, column: ColumnView) -> float | None:
        if column.task is None:
            return self.score
        if (task := self.tasks.get(column.task)) is None:
            return None
        return task.score if column.metric is None else task.metrics.get(column.metric)


class BoardView(View):
    """While `phase.scores_visible` is false there are no rows, as even their order would tell."""

    competition: str
    phase: PhaseView
    simulated: bool
    columns: list[ColumnView]
    leaderboard: list[RowView]


def get(
    db: Session, user: UserView | None, competition: str | None, phase: str | None = None, *, now: datetime
) -> BoardView:
    found = competitions.find(db, competition)
    chosen = competitions.find_phase(found, phase, now)
    view = competitions.phase_view(chosen, now)
    columns = _columns(view.tasks)
    own = None if user is None else teams.team_of(db, user, found.id)
    return BoardView(
        competition=found.slug,
        phase=view,
        simulated=view.simulated,
        columns=columns,
        leaderboard=_rows(db, chosen, own, columns[0].higher_is_better) if view.scores_visible else [],
    )


def _rows(db: Session, phase: Phase, own: Team | None, higher_is_better: bool) -> list[RowView]:
    best_first = (
        Submission.overall.desc() if higher_is_better else Submission.overall.asc(),
        Submission.submitted_at,
        Submission.id,
    )
    within_team = (
        select(
            Submission.id,
            func.row_number().over(partition_by=Submission.team_id, order_by=best_first).label("place"),
            func.count().over(partition_by=Submission.team_id).label("entries"),
        )
        .where(Submission.phase_id == phase.id, Submission.status == "scored")
        .subquery()
    )
    best = db.execute(
        select(Submission, Team, within_team.c.entries)
        .join(within_team, within_team.c.id == Submission.id)
        .join(Team, Team.id == Submission.team_id)
        .where(within_team.c.place == 1)
        .order_by(*best_first)
    )
    return [
        RowView(
            rank=rank,
            team=team.name,
            baseline=team.baseline,
            mine=team is own,
            score=submission.overall,
            tasks=submission.scores,
            entries=entries,
            submitted_at=submission.submitted_at,
        )
        for rank, (submission, team, entries) in enumerate(best, start=1)
    ]


def _columns(tasks: list[TaskView]) -> list[ColumnView]:
    total = sum(task.weight for task in tasks)
    formula = " + ".join(f"{task.weight / total:.3g} × {task.title}" for task in tasks)
    columns = [_column(None, None, "Overall", formula, tasks[0].higher_is_better)]
    for task in tasks:
        columns.append(_column(task.name, None, task.title, f"Score on {task.name}", task.higher_is_better))
        for metric in task.metrics:
            about = f"{metric.label}{f', in {metric.unit},' if metric.unit else ''} on {task.name}"
            column = _column(task.name, metric.name, metric.label, about, metric.higher_is_better)
            columns.append(column.model_copy(update={"unit": metric.unit, "digits": metric.digits}))
    return columns


def _column(task: str | None, metric: str | None, label: str, about: str, higher: bool) -> ColumnView:
    return ColumnView(
        key=".".join(part for part in (task, metric) if part) or "overall",
        task=task,
        metric=metric,
        label=label,
        unit="",
        higher_is_better=higher,
        digits=_SCORE_DIGITS,
        description=f"{about}. {'Higher' if higher else 'Lower'} is better.",
    )
