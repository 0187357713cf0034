"""Hide blocks of neighbouring tokens, so that none can be copied from the one beside it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eegarena_baselines.prism.network import SFREQ, STEP

_PERCENT = 55
_METRES = 0.03
_SECONDS = 3


def masked_count(tokens: int) -> int:
    return _PERCENT * tokens // 100


def mask_blocks(
    positions: NDArray[np.floating], patches: int, generators: Sequence[np.random.Generator]
) -> NDArray[np.bool_]:
    """A mask for each generator, (windows, channels, patches), true at exactly ⌊0.55 N⌋ tokens.

    Seeds take their turns in random order until their blocks cover enough, and the excess is restored at
    random. A token is covered at the earliest turn among its neighbours, so no loop over seeds is needed.
    """
    shape = len(generators), len(positions), patches
    count = masked_count(len(positions) * patches)
    turns, lots = np.stack([generator.random((2, *shape[1:])) for generator in generators], axis=1)
    in_time = turns.copy()
    for shift in range(1, _SECONDS * SFREQ // STEP + 1):
        np.minimum(in_time[..., shift:], turns[..., :-shift], out=in_time[..., shift:])
        np.minimum(in_time[..., :-shift], turns[..., shift:], out=in_time[..., :-shift])
    covered = in_time[:, _neighbours(positions)].min(axis=2).reshape(len(generators), -1)
    last_turn = np.partition(covered, count - 1, axis=1)[:, [count - 1]]
    lots = np.where(covered <= last_turn, lots.reshape(covered.shape), np.inf)
    mask = np.zeros(covered.shape, bool)
    np.put_along_axis(mask, np.argpartition(lots, count - 1, axis=1)[:, :count], True, axis=1)
    return mask.reshape(shape)


def _neighbours(positions: NDArray[np.floating]) -> NDArray[np.intp]:
    """The channels within reach of each. A short row is filled up with the channel itself."""
    near = np.linalg.norm(positions[:, None] - positions, axis=2) <= _METRES
    listed = np.argsort(~near, axis=1)[:, : near.sum(axis=1).max()]
    return np.where(np.take_along_axis(near, listed, axis=1), listed, np.arange(len(near))[:, None])
