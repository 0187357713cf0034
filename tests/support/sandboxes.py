"""The sandboxes that must keep the trust rules, and single jobs to run in them."""

import time
from contextlib import contextmanager

from eegarena._sandbox import Job, Limits
from eegarena_worker.sandboxes import open_sandbox
from support.engines import RUNTIME, default_engine

SANDBOXES = ("bubblewrap", "docker")
# On a busy machine the threads of torch and scikit-learn spin while they wait for each other.
ONE_CORE = Limits(cpus=1)


@contextmanager
def confining(name):
    if name != "docker":
        yield open_sandbox(name)
        return
    with default_engine():
        yield open_sandbox(name, image=RUNTIME)


def left_on_engine(sandbox):
    client = getattr(sandbox, "client", None)
    return client.api.containers(all=True) + client.volumes.list() if client else []


def job_in(folder, log=lambda data: None, cancelled=bool, mounts=None, **limits):
    output = folder / f"output-{len(list(folder.iterdir()))}"
    output.mkdir()
    options = {"mounts": mounts or {}, "limits": Limits(**{"timeout_s": 60} | limits)}
    return Job(stage="predict", output=output, log=log, cancelled=cancelled, **options)


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
