"""Metrics of order, a value a draw. Ties get their average rank."""

from collections.abc import Callable

import numpy as np

from eegarena_scoring._sample import Flags, Floats, Sample, ratio


def spearman(sample: Sample, truth: Floats, predicted: Floats) -> Floats:
    rank_truth, rank_predicted = _ranker(truth), _ranker(predicted)
    parts = []
    for counts in sample.row_counts():
        first, second = rank_truth(counts), rank_predicted(counts)
        pairs = ((first, first), (second, second), (first, second))
        parts.append([np.einsum("dr,dr,dr->d", counts, *pair) for pair in pairs])
    spread, spread_predicted, together = np.concatenate(parts, axis=1)
    scale = np.sqrt(spread * spread_predicted)
    value = np.where(scale > 0, ratio(together, scale), 0.0)
    return np.where(spread > 0, np.clip(value, -1, 1), np.nan)


def auroc(sample: Sample, positive: Flags, scores: Floats) -> Floats:
    pairs = sample.only(positive).size * sample.only(~positive).size
    draws, subjects = sample.counts.shape
    # Either way costs a pass over the rows: one a subject, or one a draw.
    if subjects <= draws:
        ordered = ((sample.counts @ _ordered_pairs(sample, positive, scores)) * sample.counts).sum(axis=1)
    else:
        rank = _ranker(scores)
        ordered = pairs / 2 + np.concatenate([(w * rank(w)) @ positive for w in sample.row_counts()])
    return ratio(ordered, pairs)


def _ordered_pairs(sample: Sample, positive: Flags, scores: Floats) -> Floats:
    """U[a, b]: how often a negative of subject a scores under a positive of subject b; a tie is half."""
    subjects = sample.counts.shape[1]
    order = np.argsort(scores[positive])
    high, high_subject = scores[positive][order], sample.subject[positive][order]
    low, low_subject = scores[~positive], sample.subject[~positive]
    edges = np.stack([np.searchsorted(high, low, "left"), np.searchsorted(high, low, "right")])
    pairs = np.zeros((subjects, subjects))
    for subject in np.unique(low_subject):
        steps = np.bincount(edges[:, low_subject == subject].ravel(), minlength=len(high) + 1)
        pairs[subject] = np.bincount(high_subject, steps.cumsum()[:-1], minlength=subjects) / 2
    return pairs


def _ranker(values: Floats) -> Callable[[Floats], Floats]:
    """Sort once; the function returned gives each row's rank less the mean rank, from the rows' counts."""
    order = np.argsort(values)
    first = np.searchsorted(values[order], values, "left")
    last = np.searchsorted(values[order], values, "right")

    def rank(counts: Floats) -> Floats:
        below = np.zeros((len(counts), len(values) + 1))
        np.cumsum(counts.take(order, axis=1), axis=1, out=below[:, 1:])
        return (below.take(first, axis=1) + below.take(last, axis=1) - below[:, -1:]) / 2

    return rank
