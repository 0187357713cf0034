"""What every test shares: seeded examples, and savings that leave the product's behaviour as it is."""

import gc
import os
import sqlite3
import sys
from contextlib import nullcontext

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# Each core has a test process already, and idle BLAS and OpenMP threads spin. NumPy is not yet imported.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Folders with long files come first, so that none is left to run alone at the end. Others come last.
LONGEST_FIRST = (
    *("docker", "end_to_end", "baselines", "worker", "faults", "cli", "study"),
    *("starter_kit", "frontend", "api", "stability", "datasets", "core"),
)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, to use them while a test waits for a lease, a timer or a container."""
    return (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()) + 1


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Collecting imports torch and all else: a million objects that no garbage collection need visit."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        places = {folder: place for place, folder in enumerate(LONGEST_FIRST)}
        items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))


@pytest.fixture(scope="session", autouse=True)
def shipped_hasher():
    """Puts Argon2 at its lowest cost in its place. Servers in processes of their own keep it."""
    if not (accounts := sys.modules.get("eegarena_core.accounts")):
        yield None
        return
    from pwdlib import PasswordHash
    from pwdlib.hashers.argon2 import Argon2Hasher

    shipped, quick = accounts._hasher, Argon2Hasher(time_cost=1, memory_cost=8, parallelism=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accounts, "_hasher", PasswordHash([quick]))
        yield shipped


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """No test cuts the power, and files that have reached the disk take far longer to delete."""
    from sqlalchemy import Engine, event

    @event.listens_for(Engine, "connect")
    def relax(connection, _record):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous=OFF")

    with pytest.MonkeyPatch.context() as patch:
        # Like fsync, it refuses a descriptor that is not open.
        patch.setattr(os, "fsync", os.fstat)
        yield


class _Statements(dict):
    """Compiled SQL by kind of database. SQLAlchemy's keys begin with an object of each engine's own."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


@pytest.fixture(scope="session", autouse=True)
def _compile_each_statement_once():
    """As a server does. Every test opens a new database, and would spend a third of its time compiling."""
    from sqlalchemy import Engine, event

    statements = _Statements()

    @event.listens_for(Engine, "engine_connect")
    def share(connection):
        connection.execution_options(compiled_cache=statements)


@pytest.fixture(scope="session", autouse=True)
def _engines_in_memory():
    engines = sys.modules.get("support.engines")
    with engines.engines_in_memory() if engines else nullcontext():
        yield
