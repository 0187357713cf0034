"""How sure a board's places are: intervals, rank ranges and the chance of being first."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from sqlalchemy.orm import Session

from eegarena._chances import chance as chance
from eegarena_core import guards, keeping, replicates
from eegarena_core.competitions import Phase
from eegarena_core.entries import Submission
from eegarena_core.keeping import Among, Recent
from eegarena_core.rankings import Place
from eegarena_core.replicates import Stored
from eegarena_core.views import View
from eegarena_scoring import Standing, standings
from eegarena_scoring._standings import Verdict

Bounds = tuple[float, float]

# Most readers ask for the top of a board, whose ranks cost a fraction of the whole's.
_TOP = 100
_kept: Recent[list[Standing]] = Recent(32)


class RowUncertaintyView(View):
    """Of the score that the board ranks by. All but `interval` need a board that is `paired`."""

    interval: Bounds
    rank_range: tuple[int, int] | None = None
    chance_of_first: float | None = None
    against_baseline: Verdict | None = None


class UncertaintyView(View):
    """`note` says why there are no intervals, or why to be wary of them.

    `axis` suits a picture of this page's rows. A row far behind the others may lie outside it.
    """

    note: str | None = None
    subjects: int | None = None
    paired: bool = False
    baseline: str | None = None
    baseline_score: float | None = None
    axis: Bounds | None = None


class Disclosure(NamedTuple):
    """How much a board may tell."""

    intervals: bool
    # Under the Ladder or rounding a paired difference would tell what they hold back.
    paired: bool
    rounding: float | None


@dataclass(frozen=True)
class Assessed:
    board: UncertaintyView
    rows: Callable[[Sequence[Place]], dict[int, RowUncertaintyView]] = lambda _page: {}
    """Those of a page, by team."""


AFTER_THE_CLOSE = "Intervals come when the phase has closed. Until then it tells only the score."
UNPAIRED = "Rank ranges and comparisons would undo this board’s guards, so only the final ranking has them."


def score_of(place: Place, task: str | None) -> float:
    score: float = place.overall if task is None else place.scores[task]["score"]
    return score


def assess(
    db: Session,
    places: Sequence[Place],
    task: str | None,
    may: Disclosure,
    *,
    name: Hashable,
    higher_is_better: bool,
) -> Assessed:
    """`places` are the whole board, best first, and `name` tells it from all others."""
    places = [place for place in places if task is None or task in place.scores]
    if not places:
        return Assessed(UncertaintyView())
    if not may.intervals:
        return Assessed(UncertaintyView(note=AFTER_THE_CLOSE))
    found = _on_common_draws(places, _stored(db, places, task, name))
    if (sample := next((each.replicates for each in found.values()), None)) is None:
        return Assessed(UncertaintyView(note="No intervals yet: the workers add them when they are free."))
    if (interval := sample.interval()).bounds is None:
        return Assessed(UncertaintyView(note=interval.note, subjects=sample.subjects))

    baseline = next((at for at, place in enumerate(places) if place.baseline), None)
    held_against = baseline is not None and places[baseline].team_id in found
    bounded = {
        place.team_id: (at, own.bounds)
        for at, place in enumerate(places)
        if (own := found.get(place.team_id)) and own.bounds
    }
    rank = cache(partial(_standings, places, task, found, baseline, higher_is_better))
    paired = may.paired and bool(rank(_TOP))

    def rows(page: Sequence[Place]) -> dict[int, RowUncertaintyView]:
        listed = {place.team_id: bounded[place.team_id] for place in page if place.team_id in bounded}
        limit = _TOP if all(at < _TOP for at, _ in listed.values()) else None
        ranked = rank(limit) if paired else []
        return {
            team: RowUncertaintyView(
                interval=_rounded(bounds, may.rounding),
                rank_range=ranked[at].rank_range if ranked else None,
                chance_of_first=ranked[at].chance_of_first if ranked else None,
                against_baseline=ranked[at].against_baseline if ranked and held_against else None,
            )
            for team, (at, bounds) in listed.items()
        }

    notes = [interval.note, None if may.paired else UNPAIRED]
    if lacking := len(places) - len(bounded):
        held = " In the others’ rank ranges their scores count as exact." if paired else ""
        notes.append(f"No interval yet for {lacking:,} of {len(places):,} entries.{held}")
    board = UncertaintyView(
        note=" ".join(filter(None, notes)) or None,
        subjects=sample.subjects,
        paired=paired,
        baseline=None if baseline is None else places[baseline].team,
        baseline_score=None if baseline is None else score_of(places[baseline], task),
    )
    return Assessed(board, rows)


def task_intervals(
    db: Session, places: Sequence[Place], tasks: Sequence[str], may: Disclosure
) -> dict[int, dict[str, Bounds]]:
    """By team and task."""
    intervals: dict[int, dict[str, Bounds]] = {place.team_id: {} for place in places}
    for task in tasks if places and may.intervals else ():
        found = replicates.bounds_of(db, [place.figures_of for place in places], places[0].side, task)
        for place in places:
            if task in place.scores and (own := found.get(place.figures_of)):
                intervals[place.team_id][task] = _rounded(own, may.rounding)
    return intervals


def of_entry(db: Session, phase: Phase, entry: Submission, now: datetime) -> dict[str | None, Bounds]:
    """The intervals of what its team is shown: by task, and under None overall."""
    if entry.status != "scored" or not phase.shows_intervals(now):
        return {}
    found = replicates.bounds(db, entry.held_by_id or entry.id)
    return {task: _rounded(each, phase.rounding) for task, each in found.items()}


def caution(db: Session, phase: Phase, entry: Submission, now: datetime) -> str | None:
    """Why to be wary of its overall interval, or why it has none."""
    keys = [entry.held_by_id or entry.id] if entry.status == "scored" and phase.shows_intervals(now) else []
    return next((each.interval().note for each in replicates.load(db, keys, "live").values()), None)


def with_axis(
    board: UncertaintyView,
    page: Sequence[Place],
    rows: dict[int, RowUncertaintyView],
    task: str | None,
    *,
    higher_is_better: bool,
) -> UncertaintyView:
    """One broken entry must not squeeze all the others into a point, so the axis leaves stragglers out."""
    sign = 1 if higher_is_better else -1
    spans = [
        sorted(sign * value for value in (*own.interval, score_of(place, task)))
        for place in page
        if (own := rows.get(place.team_id))
    ]
    if not spans:
        return board
    worst = sorted((span[0] for span in spans), reverse=True)
    high, median = max(span[-1] for span in spans), worst[(len(worst) - 1) // 2]
    low = min(value for value in worst if high == median or value >= median - 4 * (high - median))
    if (baseline := board.baseline_score) is not None:
        low, high = min(low, sign * baseline), max(high, sign * baseline)
    return board.model_copy(update={"axis": (low, high) if higher_is_better else (-high, -low)})


def _rounded(bounds: Bounds, step: float | None) -> Bounds:
    return guards.rounded(bounds[0], step), guards.rounded(bounds[1], step)


def _stored(db: Session, places: Sequence[Place], task: str | None, name: Hashable) -> dict[int, Stored]:
    """By team."""

    def read(among: Among) -> dict[int, Stored]:
        teams = {place.figures_of: place.team_id for place in places if place.team_id in among}
        found = replicates.stored(db, list(teams), places[0].side, task)
        return {teams[key]: each for key, each in found.items()}

    return keeping.by_team(db, ("replicates", name), read)


def _on_common_draws(places: Sequence[Place], stored: dict[int, Stored]) -> dict[int, Stored]:
    """Best first. While a phase is rescored on other subjects, its entries are on two sets of draws."""
    found = {place.team_id: stored[place.team_id] for place in places if place.team_id in stored}
    common = [draws for draws, _ in Counter(each.replicates.draws for each in found.values()).most_common(1)]
    return {team: each for team, each in found.items() if each.replicates.draws in common}


def _standings(
    places: Sequence[Place],
    task: str | None,
    found: dict[int, Stored],
    baseline: int | None,
    higher_is_better: bool,
    limit: int | None,
) -> list[Standing]:
    """Most results change no team's place. The key is the content, so nothing has to expire it."""
    content = (found[p.team_id].digest if p.team_id in found else score_of(p, task) for p in places)
    key = (tuple(content), baseline, higher_is_better, limit)
    if (known := _kept.get(key)) is not None:
        return known
    like = next(iter(found.values())).replicates
    entries = [
        found[p.team_id].replicates
        if p.team_id in found
        else replace(like, values=np.full_like(like.values, score_of(p, task)))
        for p in places
    ]
    return _kept.put(
        key, standings(entries, higher_is_better=higher_is_better, baseline=baseline, limit=limit)
    )
