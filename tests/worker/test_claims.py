import os
from collections import Counter
from contextlib import ExitStack

import pytest

from eegarena_worker.sandboxes import claims


@pytest.fixture
def cores(monkeypatch):
    """Numbers that no real core has, so that other tests' runs do not compete for them."""
    numbers = {10**6 * os.getpid() + core for core in range(4)}
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: numbers)
    return numbers


@pytest.mark.parametrize(("runs", "each"), [(4, 1), (2, 2), (8, 1), (4, 3)])
def test_runs_at_the_same_time_are_spread_evenly_over_the_cores(cores, runs, each):
    with ExitStack() as stack:
        given = [stack.enter_context(claims.idlest_cores(each)) for _ in range(runs)]
    assert {len(set(own)) for own in given} == {each}
    assert Counter(core for own in given for core in own) == dict.fromkeys(cores, runs * each // 4)


def test_a_core_is_free_again_when_its_run_has_ended(cores):
    with claims.idlest_cores(3) as busy:
        for _ in range(20):
            with claims.idlest_cores(1) as own:
                assert set(own) == cores - set(busy)


def test_a_crowded_host_still_gives_every_run_its_cores(cores):
    with ExitStack() as stack:
        assert all(set(stack.enter_context(claims.idlest_cores(9))) == cores for _ in range(20))
