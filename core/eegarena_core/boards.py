"""A phase's ranking as someone may see it: sorted, searched and cut into pages."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy.orm import Session

from eegarena_core import (
    board_columns,
    board_ranks,
    board_uncertainty,
    competitions,
    keeping,
    names,
    organisers,
    rankings,
    score_details,
    teams,
)
from eegarena_core.accounts import UserView
from eegarena_core.board_columns import ColumnView
from eegarena_core.board_uncertainty import Assessed, Bounds, Disclosure, RowUncertaintyView, UncertaintyView
from eegarena_core.competitions import Competition, Phase, PhaseView, TaskView
from eegarena_core.errors import InvalidError, NotFoundError
from eegarena_core.rankings import Place
from eegarena_core.score_details import TaskScoreView
from eegarena_core.views import View

PAGE = 100


@dataclass(frozen=True, kw_only=True)
class Query:
    final: bool = False
    task: str = ""
    sort: str = ""
    search: str = ""
    limit: int | None = PAGE
    offset: int = 0


FIRST_PAGE = Query()


class RowView(View):
    """`rank` is by overall score, or by that of the board's task, whatever the sort, search or page."""

    rank: int
    team: str
    baseline: bool
    mine: bool
    score: float
    mean_rank: float | None
    tasks: dict[str, TaskScoreView]
    uncertainty: RowUncertaintyView | None
    task_intervals: dict[str, Bounds]
    pretrained_on: str | None
    entries: int
    submitted_at: datetime
    prize_eligible: bool
    prize_place: int | None
    special_prize: str | None

    def value(self, column: ColumnView) -> float | None:
        return column.read(self.score, self.model_dump()["tasks"], self.mean_rank)


class BoardView(View):
    """While `phase.scores_visible` is false only organisers get rows, as even their number would tell."""

    competition: str
    phase: PhaseView
    simulated: bool
    ranking: Literal["best", "final"]
    task: str | None
    frozen_at: datetime | None
    published_at: datetime | None
    columns: list[ColumnView]
    sort: str
    teams: int
    matches: int
    offset: int
    my_rank: int | None
    uncertainty: UncertaintyView
    leaderboard: list[RowView]


class Shown(NamedTuple):
    """The places that someone may see, in the order of the overall score. `exact` lifts the guards."""

    places: list[Place]
    final: bool
    exact: bool
    may: Disclosure


class _Ranked(NamedTuple):
    """What all pages of a board share. `ranks`, `means` and `winners` are by team."""

    shown: Shown
    places: list[Place]
    ranks: dict[int, int]
    means: dict[int, float]
    winners: dict[int, int]
    assessed: Assessed


def get(
    db: Session,
    user: UserView | None,
    competition: str | None,
    phase: str | None = None,
    query: Query = FIRST_PAGE,
    *,
    now: datetime,
) -> BoardView:
    """The public board, which is the same for an organiser."""
    found = competitions.find(db, competition)
    return _board(db, user, found, phase, query, now, unveiled=False)[0]


def with_ranks(
    db: Session, competition: Competition, phase: str | None, query: Query, *, now: datetime
) -> tuple[BoardView, Mapping[int, int]]:
    """The public board as a stranger sees it, and the rank of every team on it."""
    return _board(db, None, competition, phase, query, now, unveiled=False)


def unveiled(
    db: Session, user: UserView, competition: str | None, phase: str | None, query: Query, *, now: datetime
) -> BoardView:
    """For organisers: with withheld scores and unannounced prizes."""
    found = organisers.require(db, user, competition)
    return _board(db, user, found, phase, query, now, unveiled=True)[0]


def find_task(phase: PhaseView, name: str) -> TaskView:
    for task in phase.tasks:
        if names.key(task.name) == names.key(name):
            return task
    known = ", ".join(task.name for task in phase.tasks)
    raise NotFoundError(f"The phase {phase.name} has no task {name[:80]!r}. Its tasks are: {known}.")


def is_published(phase: Phase, now: datetime) -> bool:
    """A phase whose deadline has been put off since is not, until it has closed again."""
    return phase.published_at is not None and phase.state(now) == "closed"


def shown(
    db: Session, phase: Phase, task: TaskView | None, *, final: bool, unveiled: bool, now: datetime
) -> Shown:
    # The best of many blind tries rewards volume, so a withheld phase has only its final ranking.
    final = final or phase.scores != "live"
    exact = final and (unveiled or phase.state(now) == "closed")
    if not (unveiled or phase.shows_scores(now)):
        places = []
    elif not final:
        places = rankings.best(db, phase, task.name if task else None)
    # A frozen ranking is exact, and a deadline may be put off after the freeze.
    elif phase.frozen_at is not None and (exact or not phase.guarded):
        places = rankings.frozen(db, phase)
    else:
        places = rankings.final(db, phase, exact=exact)
    may = Disclosure(
        intervals=unveiled or phase.shows_intervals(now),
        paired=exact or not (phase.ladder or phase.rounding),
        rounding=None if exact else phase.rounding,
    )
    return Shown(places, final, exact, may)


def _ranked(
    db: Session,
    phase: Phase,
    task: TaskView | None,
    *,
    final: bool,
    across: bool,
    unveiled: bool,
    now: datetime,
) -> _Ranked:
    name = task.name if task else None
    key = (phase.id, phase.state(now), name, final, unveiled)

    def make() -> _Ranked:
        found = shown(db, phase, task, final=final, unveiled=unveiled, now=now)
        places = board_ranks.on_task(found.places, task) if task else found.places
        tasks = competitions.phase_view(phase, now).tasks
        higher = rankings.higher_is_better(phase)
        return _Ranked(
            shown=found,
            places=places,
            ranks={place.team_id: rank for rank, place in enumerate(places, 1)},
            means=board_ranks.mean_ranks(places, tasks) if across and not task else {},
            winners=_prize_places(found.places),
            assessed=board_uncertainty.assess(db, places, name, found.may, name=key, higher_is_better=higher),
        )

    return keeping.whole(db, ("ranked", key), make)


def _board(
    db: Session,
    user: UserView | None,
    competition: Competition,
    phase_name: str | None,
    query: Query,
    now: datetime,
    *,
    unveiled: bool,
) -> tuple[BoardView, Mapping[int, int]]:
    phase = competitions.find_phase(competition, phase_name, now)
    view = competitions.phase_view(phase, now)
    task = find_task(view, query.task) if query.task else None
    across = competition.is_benchmark and len(view.tasks) > 1
    columns = board_columns.of_tasks(view.tasks, across=across)
    if task:
        columns = [columns[0], *(each for each in columns if each.task == task.name)]
    ranked = _ranked(db, phase, task, final=query.final, across=across, unveiled=unveiled, now=now)
    (_, final, _, may), places, ranks, means, winners, assessed = ranked
    if may.rounding:
        columns = [each for each in columns if not (each.task and each.metric)]
    ranked_by, higher = task.name if task else None, rankings.higher_is_better(phase)
    column = _sort_column(columns, query.sort.strip() or ranked_by or "overall")
    published = is_published(phase, now)
    prizes = final and phase is competition.phases[-1] and (unveiled or published)
    # A board of many tasks leaves them to each task's own.
    detailed = not phase.sealed and (task is not None or len(view.tasks) == 1)
    own = None if user is None else teams.team_of(db, user, competition.id)
    own_id = None if own is None else own.id
    found = _sorted(_matching(places, query.search), column, means)
    page = found[query.offset :][: query.limit]
    listed = [place for _, place in page]
    bounds = board_uncertainty.task_intervals(
        db, listed, [t.name for t in ([task] if task else view.tasks)], may
    )
    sure = assessed.rows(listed)
    rows = [
        RowView(
            rank=rank,
            team=place.team,
            baseline=place.baseline,
            mine=place.team_id == own_id,
            score=place.overall,
            mean_rank=means.get(place.team_id),
            tasks=score_details.views(_only(place.scores, task), detailed=detailed),
            uncertainty=sure.get(place.team_id),
            task_intervals=bounds[place.team_id],
            pretrained_on=place.pretrained_on,
            entries=place.entries,
            submitted_at=place.submitted_at,
            prize_eligible=place.prize_eligible and not place.baseline,
            prize_place=winners.get(place.team_id) if prizes else None,
            special_prize=place.special_prize if prizes and place.stands else None,
        )
        for rank, place in page
    ]
    board = BoardView(
        competition=competition.slug,
        phase=view,
        simulated=view.simulated,
        ranking="final" if final else "best",
        task=ranked_by,
        frozen_at=phase.frozen_at if final else None,
        published_at=phase.published_at if final and published else None,
        columns=columns,
        sort=column.key,
        teams=len(places),
        matches=len(found),
        offset=query.offset,
        my_rank=None if own_id is None else ranks.get(own_id),
        uncertainty=board_uncertainty.with_axis(
            assessed.board, listed, sure, ranked_by, higher_is_better=higher
        ),
        leaderboard=rows,
    )
    return board, ranks


def _only(scores: dict[str, Any], task: TaskView | None) -> dict[str, Any]:
    return {name: result for name, result in scores.items() if task is None or name == task.name}


def _prize_places(places: list[Place]) -> dict[int, int]:
    eligible = (place for place in places if place.stands and place.prize_eligible and not place.baseline)
    return {place.team_id: number for number, place in enumerate(eligible, 1)}


def _sort_column(columns: list[ColumnView], key: str) -> ColumnView:
    for column in columns:
        if names.key(column.key) == names.key(key):
            return column
    known = ", ".join(column.key for column in columns)
    raise InvalidError(f"This board has no column {key[:80]!r}. Sort by one of: {known}.", field="sort")


def _matching(places: list[Place], search: str) -> list[tuple[int, Place]]:
    wanted = names.key(search)
    return [each for each in enumerate(places, 1) if not wanted or wanted in names.key(each[1].team)]


def _sorted(
    ranked: list[tuple[int, Place]], column: ColumnView, means: dict[int, float]
) -> list[tuple[int, Place]]:
    """Best first and blanks last. Equal figures stay in the order of rank."""

    def worse(each: tuple[int, Place]) -> float:
        value = column.read(each[1].overall, each[1].scores, means.get(each[1].team_id))
        if value is None:
            return float("inf")
        return -value if column.higher_is_better else value

    return sorted(ranked, key=worse)
