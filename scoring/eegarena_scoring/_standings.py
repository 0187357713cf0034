"""What entries' replicates say together: ranks, the chance of being first, and paired differences."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from eegarena_scoring._bootstrap import TAILS, Interval
from eegarena_scoring._errors import ScoringError
from eegarena_scoring._resampling import Replicates
from eegarena_scoring._sample import Floats

Verdict = Literal["better", "worse", "unclear"]

# Scores that differ only beyond this decimal tie: two constants reach the same score by different sums.
_DECIMALS = 12
_LARGEST = 1e200


@dataclass(frozen=True, kw_only=True)
class Standing:
    interval: tuple[float, float]
    rank_range: tuple[int, int]
    """The best and the worst rank, leaving out 2.5% of the draws at either end. A tie spans its ranks."""
    chance_of_first: float
    """The share of the draws that it wins. Those who tie share the draw."""
    against_baseline: Verdict | None


@dataclass(frozen=True, kw_only=True)
class Difference:
    interval: Interval
    """Of the first's score less the second's."""
    chance_better: float | None
    """The share of the draws in which the first is the better. A tie counts half."""
    verdict: Verdict | None
    """Unclear if the interval holds 0; None if there is no interval."""


def standings(
    entries: Sequence[Replicates],
    *,
    higher_is_better: bool = True,
    baseline: int | None = None,
    limit: int | None = None,
) -> list[Standing]:
    """A standing for each entry, or none at all where there is no interval.

    `baseline` is the index of the entry that the others are held against. With `limit`, only that many of the
    first entries get one, still among all: this is quicker where the best come first.
    """
    if limit is not None and limit < 1:
        raise ScoringError(f"A limit of standings is 1 or more, not {limit}.")
    if not entries or not (scores := _paired(entries)).size:
        return []
    if entries[0].interval().bounds is None:
        return []
    losses = _losses(scores, higher_is_better)
    own = losses[:, :limit]
    # One who is behind all of these in every draw changes none of their ranks.
    rivals = (losses <= own.max(axis=1, keepdims=True)).any(axis=0)
    best, worst = (ranks[:, :limit] for ranks in _ranks(np.ascontiguousarray(losses[:, rivals])))
    low_at, high_at = _tail_places(len(scores))
    lowest, highest = _by_entry(best)[:, math.floor(low_at)], _by_entry(worst)[:, math.ceil(high_at)]
    draws, winners = np.nonzero(best == 1)
    first = np.bincount(winners, 1 / worst[draws, winners], own.shape[1]) / len(scores)
    bounds = _tails(scores[:, :limit])
    verdicts: list[Verdict | None] = [None] * len(entries)
    if baseline is not None:
        verdicts[:limit] = _verdicts(losses[:, [baseline]] - own)
        verdicts[baseline] = None
    return [
        Standing(
            interval=(low, high),
            rank_range=(int(lowest[at]), int(highest[at])),
            chance_of_first=float(first[at]),
            against_baseline=verdicts[at],
        )
        for at, (low, high) in enumerate(bounds)
    ]


def difference(first: Replicates, second: Replicates, *, higher_is_better: bool = True) -> Difference:
    """Compare two entries draw by draw, so that the luck of the subjects that both share cancels."""
    losses = _losses(_paired([first, second]), higher_is_better)
    gaps = Replicates(values=first.values - second.values, subjects=first.subjects, draws=first.draws)
    if (interval := gaps.interval()).bounds is None:
        return Difference(interval=interval, chance_better=None, verdict=None)
    gains = losses[:, 1:] - losses[:, :1]
    chance = float((np.sign(gains).mean() + 1) / 2)
    return Difference(interval=interval, chance_better=chance, verdict=_verdicts(gains)[0])


def _paired(entries: Sequence[Replicates]) -> Floats:
    """(draws, entries), without the draws that any entry lacks."""
    if len({(each.draws, len(each.values)) for each in entries}) > 1:
        raise ScoringError("These replicates come from different subjects. Resample all on the same truth.")
    scores = np.stack([each.values for each in entries]).T
    lacking = np.isnan(scores).any(axis=1)
    return scores[~lacking] if lacking.any() else scores


def _losses(scores: Floats, higher_is_better: bool) -> Floats:
    losses = scores * (-1.0 if higher_is_better else 1.0)
    return losses.clip(-_LARGEST, _LARGEST, out=losses).round(_DECIMALS, out=losses)


def _ranks(losses: Floats) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """In each draw, the first and the last of the ranks that an entry ties for."""
    draws, entries = losses.shape
    ordered, order = np.sort(losses), np.argsort(losses)
    order += np.arange(draws)[:, None] * entries
    places = np.arange(1, entries + 1, dtype=np.int32)
    # Where a run of equal losses begins; the last column stands for the end.
    edges = np.ones((draws, entries + 1), bool)
    edges[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    best, worst = np.empty((2, draws * entries), np.int32)
    best[order] = np.maximum.accumulate(edges[:, :-1] * places, axis=1)
    worst[order] = np.minimum.accumulate(np.where(edges[:, 1:], places, entries)[:, ::-1], axis=1)[:, ::-1]
    return best.reshape(losses.shape), worst.reshape(losses.shape)


def _by_entry(values: NDArray[Any]) -> NDArray[Any]:
    """(entries, draws), each row in order. NumPy sorts several times faster than it finds percentiles."""
    rows = values.T.copy()
    rows.sort()
    return rows


def _tail_places(draws: int) -> list[float]:
    return [(draws - 1) * (tail / 100) for tail in TAILS]


def _tails(values: Floats) -> list[tuple[float, float]]:
    """Of each entry, as `np.percentile(values, TAILS, axis=0)`."""
    rows = _by_entry(values)
    low, high = (
        np.quantile(rows[:, int(at) : int(at) + 2], at % 1, axis=1).tolist()
        for at in _tail_places(len(values))
    )
    return list(zip(low, high, strict=True))


def _verdicts(gains: Floats) -> list[Verdict]:
    return ["better" if low > 0 else "worse" if high < 0 else "unclear" for low, high in _tails(gains)]
