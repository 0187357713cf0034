"""Share this host's user ids and cores among the runs of all workers.

A claim is an abstract socket's name: only one process can hold it, and it ends when that process does.
"""

import itertools
import os
import random
import socket
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from eegarena_worker.sandboxes import runner

_MOST_RUNS_A_CORE = 16


@contextmanager
def own_user() -> Iterator[int]:
    """A user that no other run on this host has, since the kernel counts processes by user."""
    users = random.sample(runner.USERS, len(runner.USERS))
    with ExitStack() as held:
        yield next((user for user in users if _claim(f"user-{user}", held)), users[0])


@contextmanager
def idlest_cores(count: int) -> Iterator[list[int]]:
    """Up to `count` of this process's cores. A core is given twice only once all have been given."""
    available = sorted(os.sched_getaffinity(0))
    # Workers in containers do not see each other's claims, so they must not all begin at the same core.
    random.shuffle(available)
    cores: list[int] = []
    with ExitStack() as held:
        for turn, core in itertools.product(range(_MOST_RUNS_A_CORE + 1), available):
            if len(cores) == min(count, len(available)):
                break
            if core not in cores and (turn == _MOST_RUNS_A_CORE or _claim(f"core-{core}-{turn}", held)):
                cores.append(core)
        yield cores


@contextmanager
def pinned(cores: Iterable[int]) -> Iterator[None]:
    """Narrow this thread's cores for a moment, so that a child inherits them."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def _claim(name: str, held: ExitStack) -> bool:
    with ExitStack() as stack, suppress(OSError):
        stack.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0eegarena-{name}")
        held.push(stack.pop_all())
        return True
    return False
