"""The bootstrap over subjects. A draw says how often it holds each subject; the whole score is recomputed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from eegarena_scoring._errors import ScoringError
from eegarena_scoring._sample import CHUNK_CELLS, Floats, Sample
from eegarena_scoring._spec import Columns, TaskSpec
from eegarena_scoring._spread import mean_of

DRAWS = 1000
FEWEST_SUBJECTS = 10
ENOUGH_SUBJECTS = 30
# In benchmarks/interval_coverage.py an interval covers 88% at 30 subjects, and 93% at 100.
_AMPLE_SUBJECTS = 100
TAILS = (2.5, 97.5)


@dataclass(frozen=True)
class Draws:
    subjects: tuple[str, ...]  # sorted, so that the order of rows does not change an interval
    counts: NDArray[np.uint16]  # (draws, subjects)


@dataclass(frozen=True)
class Interval:
    """The middle 95% of the replicates."""

    bounds: tuple[float, float] | None
    note: str | None  # why there are no bounds, or why to distrust them


def draw_subjects(subjects: Iterable[str], *, draws: int = DRAWS, seed: int = 0) -> Draws:
    """Resample the distinct subjects. Give those of all the tasks that are to share the draws."""
    names = tuple(sorted(set(map(str, subjects))))
    return Draws(names, _counts(len(names), draws, seed).copy())


@lru_cache(maxsize=4)  # Every entry of a phase gets the same draws.
def _counts(subjects: int, draws: int, seed: int) -> NDArray[np.uint16]:
    # NumPy freezes a bit generator's stream but not Generator's methods, and intervals must not drift.
    bits = np.random.PCG64(seed)
    counts = np.empty((draws, subjects), np.uint16)
    for row in counts:
        picks = bits.random_raw(subjects) % np.uint64(subjects)
        row[:] = np.bincount(picks.astype(np.intp), minlength=subjects)
    return counts


def replicates(
    spec: TaskSpec,
    truth: Columns,
    predictions: Columns,
    draws: Draws,
    *,
    weights: Mapping[str, float] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Floats:
    """The task's score under each draw; NaN where the drawn truth leaves a metric undefined."""
    places = {name: place for place, name in enumerate(draws.subjects)}
    names = truth["subject"].tolist()
    try:
        subject = np.array([places[str(name)] for name in names], np.intp)
    except KeyError as error:
        raise ScoringError(f"The draws were made without the subject {error} of {spec.name}.") from None
    total = len(draws.counts)
    step = max(1, CHUNK_CELLS // len(draws.subjects))
    scores = np.empty(total)
    for start in range(0, total, step):
        sample = Sample(subject, draws.counts[start : start + step].astype(np.float64))
        _, figures = spec._score_seeds(truth, predictions, weights, sample)
        scores[start : start + step] = mean_of(figures["score"])
        if progress and step < total:
            progress(min(start + step, total), total)
    return scores


def interval(
    spec: TaskSpec,
    truth: Columns,
    predictions: Columns,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Interval:
    """The 95% percentile interval of the task's score."""
    draws = draw_subjects(truth["subject"])
    subjects = len(draws.subjects)
    if subjects < FEWEST_SUBJECTS:
        return interval_of(np.empty(0), subjects)
    return interval_of(replicates(spec, truth, predictions, draws, progress=progress), subjects)


def interval_of(scores: Floats, subjects: int, owner: str = "the truth") -> Interval:
    """From a score under each draw. `owner` is what has that many subjects."""
    if subjects < FEWEST_SUBJECTS:
        return Interval(
            None,
            f"No interval: it takes {FEWEST_SUBJECTS} subjects and {owner} has {subjects}. "
            "On so few it would be far too narrow.",
        )
    kept = scores[~np.isnan(scores)]
    if not len(kept):
        return Interval(None, "No interval: every draw of subjects left a metric undefined.")
    notes = []
    if subjects < ENOUGH_SUBJECTS:
        notes.append(f"With {subjects} subjects, under {ENOUGH_SUBJECTS}, the interval is likely too narrow.")
    elif subjects < _AMPLE_SUBJECTS:
        notes.append(f"With {subjects} subjects, under {_AMPLE_SUBJECTS}, the interval may be a bit narrow.")
    if dropped := len(scores) - len(kept):
        notes.append(f"{dropped:,} of {len(scores):,} draws left a metric undefined and were dropped.")
    low, high = np.percentile(kept, TAILS)
    return Interval((float(low), float(high)), " ".join(notes) or None)
