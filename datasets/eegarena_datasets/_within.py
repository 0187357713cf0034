"""Folds within one subject: by run, or by contiguous blocks with a gap between them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from eegarena._release import Fold
from eegarena_datasets._cutting import Cut
from eegarena_datasets._tasks import WindowTask

# Rows of a recording's windows.
Piece = tuple[Cut, NDArray[np.intp]]

LEAST_PARTS = 3
# Between blocks, beyond the end of the earlier one's last window: filters spread a sample over time.
GAP_S = 2.0


def divide(task: WindowTask, cuts: Sequence[Cut]) -> list[list[Piece]]:
    """Divide a subject's windows into the parts that folds are made of."""
    whole = [(cut, np.arange(len(cut.kept))) for cut in cuts]
    if task.split.kind == "by-run":
        return [[piece] for piece in whole]
    if task.split.kind != "by-block":
        return [whole]
    total = sum(len(cut.kept) for cut in cuts)
    blocks: list[list[Piece]] = [[] for _ in range(task.split.folds)]
    before = 0
    for cut, rows in whole:
        numbers = (before + rows) * len(blocks) // total
        starts, free = cut.placed.starts[cut.kept], 0.0
        for number in np.unique(numbers):
            if len(own := rows[(numbers == number) & (starts >= free)]):
                blocks[number].append((cut, own))
                free = starts[own[-1]] + task.width + GAP_S * task.recipe.sfreq
        before += len(rows)
    return [block for block in blocks if block]


def folds_within(parts: Mapping[str, Sequence[str]]) -> list[Fold]:
    """Each of a subject's parts is tested once. The next one validates, and the subject's others train."""
    folds = []
    for subject in sorted(parts):
        for place in range(len(parts[subject])):
            test, valid, *train = *parts[subject][place:], *parts[subject][:place]
            folds.append(Fold(train=tuple(train), valid=(valid,), test=(test,)))
    return folds
