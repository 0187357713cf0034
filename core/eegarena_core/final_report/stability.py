"""How the top of a ranking moves when the subjects are drawn again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena_scoring import Replicates
from eegarena_scoring._standings import _losses, _paired


class Stability(NamedTuple):
    shares: NDArray[np.float64]
    """(top, top + 1): how often each of the top entries takes each of the top ranks, or a lower one."""
    tau: tuple[float, float, float] | None
    """Kendall's τ between their ranking and a draw's: the median, then the bounds of 95% of the draws."""
    draws: int


def of(entries: Sequence[Replicates], *, higher_is_better: bool, top: int) -> Stability:
    """`entries` come best first. Those who tie in a draw share its ranks evenly."""
    losses = _losses(_paired(entries), higher_is_better)
    top = min(top, len(entries))
    places, shares = np.arange(top), np.empty((top, top + 1))
    for entry in range(top):
        ahead = (losses < losses[:, [entry]]).sum(axis=1, keepdims=True)
        tied = (losses == losses[:, [entry]]).sum(axis=1, keepdims=True)
        shares[entry, :top] = (((ahead <= places) & (places < ahead + tied)) / tied).mean(axis=0)
        shares[entry, top] = (np.clip(ahead + tied - top, 0, tied) / tied).mean()
    if top < 2:
        return Stability(shares, None, len(losses))
    above, below = np.triu_indices(top, 1)
    taus = np.sign(losses[:, below] - losses[:, above]).mean(axis=1)
    median, low, high = np.percentile(taus, [50, 2.5, 97.5]).tolist()
    return Stability(shares, (median, low, high), len(losses))
