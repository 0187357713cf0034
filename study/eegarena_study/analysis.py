"""Effects, interactions and reversed rankings, among the scores of one task."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

Key = tuple[str, ...]


@dataclass(frozen=True)
class Score:
    model: str
    labels: Mapping[str, str]
    """The factors that bind this model, and no others."""
    value: float
    seeds: Sequence[float] = ()


@dataclass(frozen=True)
class Mean:
    value: float
    spread: float | None
    """The standard deviation over seeds, of each seed's mean."""


@dataclass(frozen=True)
class Reversal:
    """`leader` is ahead of `other` at the first level, and behind at the second."""

    leader: str
    other: str
    factor: str
    levels: tuple[str, str]
    held: Mapping[str, str]
    gaps: tuple[float, float]
    spreads: tuple[float | None, float | None]

    @property
    def beyond_seeds(self) -> bool | None:
        """Whether both gaps exceed their spread. None where a spread is not known."""
        first, second = self.spreads
        if first is None or second is None:
            return None
        return self.gaps[0] > first and -self.gaps[1] > second


def mean(scores: Sequence[Score]) -> Mean:
    counts = {len(score.seeds) for score in scores} - {0}
    spread = None
    if len(counts) == 1 and (count := counts.pop()) > 1:
        each = (score.seeds or [score.value] * count for score in scores)
        spread = stdev(map(fmean, zip(*each, strict=True)))
    return Mean(fmean(score.value for score in scores), spread)


def balanced(scores: Sequence[Score], factors: Sequence[str]) -> dict[Key, list[Score]]:
    """The scores at each combination of the factors' levels, from settings that have all combinations.

    So a failed cell cannot pass for an effect.
    """
    settings: dict[object, dict[Key, Score]] = {}
    for score in scores:
        labels = {"model": score.model, **score.labels}
        if all(factor in labels for factor in factors):
            rest = frozenset((name, level) for name, level in labels.items() if name not in factors)
            settings.setdefault(rest, {})[tuple(labels[factor] for factor in factors)] = score
    seen = [key for found in settings.values() for key in found]
    levels = [list(dict.fromkeys(key[at] for key in seen)) for at in range(len(factors))]
    wanted = list(itertools.product(*levels))
    whole = [found for found in settings.values() if len(found) == len(wanted)]
    if not whole or min(map(len, levels)) < 2:
        return {}
    return {key: [found[key] for found in whole] for key in wanted}


def means(scores: Sequence[Score], *factors: str) -> dict[Key, Mean]:
    return {key: mean(group) for key, group in balanced(scores, factors).items()}


def means_by_model(scores: Sequence[Score], factor: str) -> dict[str, dict[Key, Mean]]:
    models = dict.fromkeys(score.model for score in scores)
    lines = {name: means([score for score in scores if score.model == name], factor) for name in models}
    return {name: line for name, line in lines.items() if line}


def crossed(scores: Sequence[Score], first: str, second: str) -> dict[Key, Mean]:
    """The means at each pair of levels. Models differ in their grids, so each is averaged on its own."""
    if second != "model":
        return means(scores, first, second)
    lines = means_by_model(scores, first)
    levels = {level for line in lines.values() for level in line}
    whole = {name: line for name, line in lines.items() if len(line) == len(levels)}
    table = {(*level, name): value for name, line in whole.items() for level, value in line.items()}
    return table if len(whole) > 1 else {}


def interaction(table: Mapping[Key, Mean]) -> float:
    """The most that a step in one factor gains or loses by a step in the other."""
    firsts, seconds = ({key[at] for key in table} for at in (0, 1))
    steps = (
        [table[one, level].value - table[other, level].value for level in seconds]
        for one, other in itertools.combinations(firsts, 2)
    )
    return max(max(step) - min(step) for step in steps)


def reversals(scores: Sequence[Score], conditions: Sequence[str]) -> tuple[list[Reversal], int]:
    """Pairs of models that swap when one condition changes, the clearest first; and how many could have."""
    found, compared = [], 0
    for factor in conditions:
        boards: dict[Key, dict[str, dict[str, Score]]] = {}
        others = [name for name in conditions if name != factor]
        for score in scores:
            held = tuple(score.labels[name] for name in others)
            boards.setdefault(held, {}).setdefault(score.labels[factor], {})[score.model] = score
        for held, levels in boards.items():
            for swap in _compare(factor, levels, dict(zip(others, held, strict=True))):
                compared += 1
                if swap.gaps[0] > 0 > swap.gaps[1]:
                    found.append(swap)
    return sorted(found, key=lambda each: (not each.beyond_seeds, -min(map(abs, each.gaps)))), compared


def _compare(
    factor: str, levels: Mapping[str, Mapping[str, Score]], held: Mapping[str, str]
) -> Iterator[Reversal]:
    for (one, first), (two, second) in itertools.combinations(levels.items(), 2):
        ranked = sorted((name for name in first if name in second), key=lambda name: -first[name].value)
        for leader, other in itertools.combinations(ranked, 2):
            gaps = first[leader].value - first[other].value, second[leader].value - second[other].value
            spreads = _spread(first[leader], first[other]), _spread(second[leader], second[other])
            yield Reversal(leader, other, factor, (one, two), held, gaps, spreads)


def _spread(one: Score, other: Score) -> float | None:
    """Of the gap between one seed's run of each. A model that trains itself runs once, and adds none."""
    seeded = [score.seeds for score in (one, other) if score.seeds]
    return math.hypot(*map(stdev, seeded)) if seeded and min(map(len, seeded)) > 1 else None
