"""What entries' replicates say together: ranks, the chance of being first, and paired differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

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
    entries: Sequence[Replicates], *, higher_is_better: bool = True, baseline: int | None = None
) -> list[Standing]:
    """A standing for each entry, or none at all where there is no interval.

    `baseline` is the index of the entry that the others are held against.
    """
    if not entries or not (scores := _paired(entries)).size:
        return []
    if entries[0].interval().bounds is None:
        return []
    losses = _losses(scores, higher_is_better)
    best, worst = _ranks(losses)
    lowest = np.percentile(best, TAILS[0], axis=0, method="lower")
    highest = np.percentile(worst, TAILS[1], axis=0, method="higher")
    first = ((best == 1) / worst).mean(axis=0)
    bounds = np.percentile(scores, TAILS, axis=0).T.tolist()
    verdicts: list[Verdict | None] = [None] * len(entries)
    if baseline is not None:
        verdicts = [*_verdicts(losses[:, [baseline]] - losses)]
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
    scores = np.stack([each.values for each in entries], axis=1)
    kept: Floats = scores[~np.isnan(scores).any(axis=1)]
    return kept


def _losses(scores: Floats, higher_is_better: bool) -> Floats:
    losses: Floats = np.clip(-scores if higher_is_better else scores, -_LARGEST, _LARGEST)
    return losses.round(_DECIMALS)


def _ranks(losses: Floats) -> tuple[Floats, Floats]:
    """In each draw, the first and the last of the ranks that an entry ties for."""
    best, worst = np.empty_like(losses), np.empty_like(losses)
    for draw, row in enumerate(losses):
        order = np.argsort(row)
        ordered = row[order]
        best[draw, order] = np.searchsorted(ordered, ordered, "left") + 1
        worst[draw, order] = np.searchsorted(ordered, ordered, "right")
    return best, worst


def _verdicts(gains: Floats) -> list[Verdict]:
    bounds = np.percentile(gains, TAILS, axis=0).T
    return ["better" if low > 0 else "worse" if high < 0 else "unclear" for low, high in bounds]
