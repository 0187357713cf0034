"""Finding GPUs, sharing them out, and asking the engine for them. No test here uses a real one."""

import secrets
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from types import SimpleNamespace

import pytest

from eegarena import ArenaError, Limits, RunFailure
from eegarena._pipeline import evaluate
from eegarena._runner.batching import NOTICE
from eegarena_core.settings import Settings
from eegarena_worker.sandboxes import gpus, open_sandbox
from eegarena_worker.server_sandbox import server_sandbox
from support.engines import RUNTIME, default_engine
from support.releases import eeg2025_release
from support.sandboxes import eventually, job_in

HOLDER = """
import pathlib, sys, types
from eegarena import Limits
from eegarena_worker.sandboxes import gpus
job = types.SimpleNamespace(limits=Limits(gpus=2), cancelled=bool, waited=None)
with gpus.borrowed(["0", "1", "2"], job, pathlib.Path(sys.argv[1])) as taken:
    print(*taken, flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def nvidia_smi(tmp_path, monkeypatch):
    """Put a script in nvidia-smi's place."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("EEGARENA_GPUS", raising=False)

    def install(script):
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "nvidia-smi").chmod(0o755)

    return install


def test_gpus_come_from_nvidia_smi_unless_a_setting_names_them(nvidia_smi, monkeypatch):
    assert gpus.find() == []
    assert gpus.find("0, 1") == ["0", "1"]
    nvidia_smi("echo 'NVIDIA-SMI has failed'; exit 9")
    assert gpus.find() == []
    nvidia_smi("echo '0, GPU-aa'; echo '1, GPU-bb'")
    assert gpus.find() == gpus.find("ALL") == ["GPU-aa", "GPU-bb"]
    assert gpus.find("None") == []
    monkeypatch.setenv("EEGARENA_GPUS", "1,GPU-bb")
    assert gpus.find() == ["GPU-bb"]
    for bad in ("2", "../0", "cuda:0"):
        with pytest.raises(ArenaError, match="EEGARENA_GPUS"):
            gpus.find(bad)


def test_processes_never_share_a_gpu_and_a_killed_one_gives_its_own_back(tmp_path):
    names, waits = ["0", "1", "2"], []
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"0 1\n"
        with gpus.borrowed(names, job_in(tmp_path, gpus=1), tmp_path) as taken:
            assert taken == ["2"]
        with (
            pytest.raises(RunFailure, match="cancelled"),
            gpus.borrowed(names, job_in(tmp_path, gpus=2, cancelled=lambda: True), tmp_path),
        ):
            pass
        job = job_in(tmp_path, gpus=3, cancelled=lambda: waits.append(holder.kill()))
        with gpus.borrowed(names, job, tmp_path) as taken:
            assert (taken, bool(waits)) == (names, True)


def test_a_job_that_waits_for_two_gpus_is_not_overtaken(tmp_path):
    order, waiting = [], set()

    def take(count):
        job = job_in(tmp_path, gpus=count, cancelled=lambda: waiting.add(count))
        with gpus.borrowed(["0", "1"], job, tmp_path):
            order.append(count)

    with ThreadPoolExecutor() as pool, gpus.borrowed(["0", "1"], job_in(tmp_path, gpus=1), tmp_path):
        for count in (2, 1):
            pool.submit(take, count)
            eventually(lambda count=count: count in waiting or order)
    assert order[0] == 2


def test_the_wait_for_a_gpu_takes_nothing_from_a_task_that_starts_again(tmp_path, monkeypatch):
    now, limits, others = [0.0], [], ExitStack()
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    others.enter_context(gpus.borrowed(["0"], job_in(tmp_path, gpus=1), tmp_path))

    def an_hour_passes():
        now[0] += 3600
        others.close()

    def run(job):
        with gpus.borrowed(["0"], replace(job, cancelled=an_hour_passes), tmp_path):
            limits.append(job.limits.timeout_s)
            now[0] += 10
            job.log(f"{NOTICE}64 are tried\n".encode())
            return 1

    sandbox = SimpleNamespace(runtime="", visible=(), run=run, expecting=lambda _: nullcontext(sandbox))
    evaluate(None, eeg2025_release(tmp_path / "release"), sandbox, limits=Limits(gpus=1, timeout_s=60))
    assert limits == [60, 50]


def test_the_engine_is_asked_for_the_jobs_own_gpus(tmp_path, monkeypatch):
    names = [f"GPU-{secrets.token_hex(4)}" for _ in range(3)]
    with default_engine() as engine:
        settings = Settings(dir=tmp_path, queues="gpu", gpus=",".join(names), image=RUNTIME)
        sandbox, received = server_sandbox(settings), []
        start = sandbox.client.api.start

        def look_then_start(container):
            received.append(engine.client.api.inspect_container(container))
            start(container)

        monkeypatch.setattr(sandbox.client.api, "start", look_then_start)
        monkeypatch.setattr(sandbox, "_locks", tmp_path)
        with (
            gpus.borrowed(names, job_in(tmp_path, gpus=1), tmp_path),
            pytest.raises(RunFailure, match="platform_fault"),
        ):
            sandbox.run(job_in(tmp_path, gpus=2))
        with pytest.raises(RunFailure, match=r"platform_fault.*needs 4.*has 3"):
            sandbox.run(job_in(tmp_path, gpus=4))
        assert engine.leftovers() == []
    keeper, job = received
    [request] = job["HostConfig"]["DeviceRequests"]
    assert (request["DeviceIDs"], request["Capabilities"]) == (names[1:], [["gpu"]])
    assert {"EEGARENA_DEVICE=cuda", f"NVIDIA_VISIBLE_DEVICES={names[1]},{names[2]}"} < set(
        job["Config"]["Env"]
    )
    assert not keeper["HostConfig"]["DeviceRequests"]


@pytest.mark.parametrize(
    ("settings", "mend"), [({}, "nvidia-smi"), ({"sandbox": "bubblewrap", "gpus": "0"}, "SANDBOX=docker")]
)
def test_a_worker_that_cannot_give_a_gpu_refuses_a_gpu_queue(nvidia_smi, tmp_path, settings, mend):
    with pytest.raises(ArenaError, match=f"no GPU for the queue 'gpu-large'.*{mend}"):
        server_sandbox(Settings(dir=tmp_path, queues="default,gpu-large", **settings))


def test_bubblewrap_does_not_run_a_gpu_job_on_the_processor(tmp_path):
    with pytest.raises(RunFailure, match=r"platform_fault.*GPU"):
        open_sandbox("bubblewrap").run(job_in(tmp_path, gpus=1))
