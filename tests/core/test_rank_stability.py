import numpy as np
import pytest
from scipy.stats import kendalltau, rankdata

from eegarena_core.final_report import stability
from eegarena_scoring import Replicates


def entries(scores):
    return [Replicates(values=values, subjects=40, draws="same") for values in scores]


@pytest.mark.parametrize("sign", [1, -1])
def test_shares_and_tau_equal_scipy_s(sign):
    losses = np.random.default_rng(0).normal(np.arange(7)[:, None], 2, (7, 60))
    found = stability.of(entries(-sign * losses), higher_is_better=sign > 0, top=4)
    ranks = rankdata(losses, axis=0).clip(max=5)[:4]
    assert found.shares == pytest.approx((ranks[:, :, None] == np.arange(1, 6)).mean(axis=1))
    taus = [kendalltau(np.arange(4), draw).statistic for draw in losses[:4].T]
    assert found.tau == pytest.approx(np.percentile(taus, [50, 2.5, 97.5]))


def test_entries_that_tie_share_their_ranks_and_undefined_draws_are_dropped():
    found = stability.of(entries(np.array([[1, np.nan], [0, 0], [0, 0]])), higher_is_better=True, top=2)
    assert (found.shares.tolist(), found.draws) == ([[1, 0, 0], [0, 0.5, 0.5]], 1)
