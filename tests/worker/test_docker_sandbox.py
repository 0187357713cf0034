"""What only containers meet: strangers' images, an engine that fails, and workers that die."""

import gc
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import eegarena
from eegarena import ArenaError, RunFailure
from eegarena._pipeline import evaluate
from eegarena_worker.sandboxes import Server, host_python, open_sandbox
from eegarena_worker.sandboxes.docker_sandbox import ROLE_LABEL
from support.engines import BASE, RUNTIME, default_engine
from support.entries import doing, entry_folder
from support.needs import ROOT, need_program
from support.releases import hbn_release
from support.sandboxes import eventually, job_in

ASLEEP = "print('asleep')\n__import__('time').sleep(600)"
WORKER = """
import sys, eegarena
from eegarena_worker.sandboxes import docker_sandbox
from eegarena._pipeline import evaluate
docker_sandbox.GRACE_SECONDS = 1
entry, release, workspace, image, runtime, seconds = sys.argv[1:]
sandbox = docker_sandbox.Docker(image=image, runtime=runtime)
limits, log = eegarena.Limits(timeout_s=float(seconds)), lambda text: print(text, flush=True)
release = eegarena.Release(release)
result = evaluate(entry, release, sandbox, limits=limits, log=log, workspace=workspace)
print(result.error or result.status)
"""


@pytest.fixture(scope="module")
def engine():
    with default_engine() as running:
        yield running


@pytest.fixture
def sandbox(engine, tmp_path):
    yield open_sandbox("docker", image=RUNTIME, server=Server(folder=tmp_path)).labelled("run")
    eventually(lambda: not engine.leftovers())


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("docker") / "release")


@pytest.fixture
def own(engine, sandbox):
    """The sandbox around an image that has these settings and, if given, has been changed by a command."""

    def around(*changes, command=None, own_entry_point=True):
        container = engine.client.containers.create(BASE, ["sh", "-c", command or ""], network_mode="none")
        if command:
            container.start()
            assert container.wait()["StatusCode"] == 0
        image = container.commit(changes=list(changes))
        container.remove()
        return sandbox.with_image(image.id, own_entry_point=own_entry_point)

    return around


def shell(script):
    return f"ENTRYPOINT {json.dumps(['sh', '-c', script])}"


def containers(engine, role):
    return engine.client.containers.list(filters={"label": f"{ROLE_LABEL}={role}"}, ignore_removed=True)


def failure(sandbox, job):
    with pytest.raises(RunFailure) as raised:
        sandbox.run(job)
    return raised.value


def test_an_image_of_one_static_program_has_its_output_collected(engine, sandbox, tmp_path):
    # ldconfig is static, and can be told to write a file.
    program = Path(need_program("ldconfig", "libc-bin")).read_bytes()
    entry_point = json.dumps(["/program", "-X", "-C", "/output/cache"])
    image = engine.build(f"FROM scratch\nCOPY program /\nENTRYPOINT {entry_point}", {"program": program})
    job = job_in(tmp_path)
    assert sandbox.with_image(image, own_entry_point=True).run(job) == 0
    assert (job.output / "cache").read_bytes().startswith(b"glibc-ld.so.cache")


def test_an_images_settings_gain_it_nothing(engine, own, tmp_path):
    script = (
        "id -u; echo $NVIDIA_VISIBLE_DEVICES; for d in /data /srv/x /input /etc /output; do "
        "touch $d/note 2>/dev/null && echo $d; done; "
        "head -c 2000000 /dev/zero >/output/big 2>/dev/null; sleep 0.5"
    )
    changes = ("USER root", "VOLUME /data /srv//x/ /input /output", "ENV NVIDIA_VISIBLE_DEVICES=all")
    check = "HEALTHCHECK --interval=10ms CMD touch /output/checked"
    sandbox = own(*changes, check, shell(script), command="mkdir -m 777 /data")
    log, seen = bytearray(), []

    def note(data):
        log.extend(data)
        seen.extend(container.attrs for container in containers(engine, "job"))

    job = job_in(tmp_path, log=note, mounts={"/input/task.json": Path(__file__)}, output_mb=1)
    assert sandbox.run(job) == 0
    user, *rest = log.decode().splitlines()
    assert int(user) > 0
    assert rest[:2] == ["void", "/output"]
    assert {path.name: path.stat().st_size for path in job.output.iterdir()} == {"note": 0, "big": 1 << 20}
    settings = seen[0]["HostConfig"]
    assert (settings["LogConfig"]["Type"], seen[0]["LogPath"]) == ("none", "")
    assert settings["MemorySwap"] == settings["Memory"] == 8192 << 20


@pytest.mark.parametrize(
    ("changes", "command", "words"),
    [
        (['ENTRYPOINT ["/absent"]'], None, "/absent"),
        ([shell("true")], "touch /input", "/input"),
        ([shell("true")], "rm /etc/passwd; mkfifo /etc/passwd", "/etc/passwd"),
        ([shell("true"), "VOLUME data"], None, "absolute"),
    ],
    ids=["no such program", "a file in the way of a mount", "a pipe for passwd", "a relative volume"],
)
def test_an_image_that_cannot_start_is_no_fault_of_the_platform(own, tmp_path, changes, command, words):
    job = job_in(tmp_path, mounts={"/input/task.json": Path(__file__)})
    error = failure(own(*changes, command=command), job)
    assert error.kind == "missing_entry_point"
    assert words in error.message
    assert __file__ not in error.message


def test_an_image_without_python_cannot_take_the_runner(own, tmp_path):
    error = failure(own(command="rm /usr/bin/python3", own_entry_point=False), job_in(tmp_path))
    assert (error.kind, "python3" in error.message) == ("missing_entry_point", True)


def test_an_image_that_has_gone_is_a_fault_of_the_platform(engine, own, tmp_path):
    sandbox = own(shell("echo gone"))
    engine.client.images.remove(sandbox.runtime)
    assert failure(sandbox, job_in(tmp_path)).kind == "platform_fault"


def test_a_missing_runtime_image_names_its_build_command_and_own_images_run_without_it(own, tmp_path):
    sandbox = open_sandbox("docker", image="absent:cpu")
    with pytest.raises(ArenaError, match=r"docker build -f docker/cpu\.Dockerfile -t absent:cpu \."):
        sandbox.ready()
    assert (ROOT / "docker" / "cpu.Dockerfile").exists()
    assert failure(sandbox, job_in(tmp_path)).kind == "platform_fault"
    image, job = (
        own(shell("cp /usr/lib/mine /output"), command="touch /usr/lib/mine").runtime,
        job_in(tmp_path),
    )
    assert sandbox.with_image(image, own_entry_point=True).run(job) == 0
    assert (job.output / "mine").exists()


# The SDK does not close a socket that fails to connect.
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_an_unknown_runtime_and_an_absent_engine_are_refused_at_the_start(engine, tmp_path, monkeypatch):
    with pytest.raises(ArenaError, match=r"runc.*not absent"):
        open_sandbox("docker", runtime="absent")
    monkeypatch.setenv("DOCKER_HOST", f"unix://{engine.socket}.absent")
    with pytest.raises(ArenaError, match="does not answer"):
        open_sandbox("docker")
    gc.collect()


def test_auto_turns_to_docker_where_bubblewrap_cannot_run(sandbox, monkeypatch):
    monkeypatch.setattr("platform.machine", lambda: "riscv64")
    assert open_sandbox("auto", image=RUNTIME).runtime == sandbox.runtime
    with pytest.raises(ArenaError, match=r"riscv64.*no image absent"):
        open_sandbox("auto", image="absent")


def test_inputs_that_the_sandboxs_user_cannot_read_are_a_fault_of_the_platform(sandbox, tmp_path):
    (tmp_path / "private").mkdir(0o700)
    error = failure(sandbox, job_in(tmp_path, mounts={"/input": tmp_path / "private"}))
    assert (error.kind, "chmod" in error.message) == ("platform_fault", True)


INTERFERENCE = {
    "kill": lambda engine: containers(engine, "job")[0].kill(),
    "stop, which the program takes as success": lambda engine: containers(engine, "job")[0].stop(),
    "removal": lambda engine: containers(engine, "job")[0].remove(force=True),
    "kill of the keeper": lambda engine: containers(engine, "keeper")[0].kill(),
    "engine restart": lambda engine: engine.restart(),
}


@pytest.mark.parametrize("interfere", INTERFERENCE.values(), ids=INTERFERENCE)
def test_interference_from_outside_is_a_fault_of_the_platform(engine, own, tmp_path, interfere):
    sandbox = own(shell("trap 'exit 0' TERM; echo up; sleep 600 & wait"))
    assert failure(sandbox, job_in(tmp_path, log=lambda data: interfere(engine))).kind == "platform_fault"
    sandbox.ready()
    sandbox.remove_abandoned(lambda owner: False)


@pytest.mark.parametrize("lost", [False, True], ids=["kept", "lost"])
def test_a_keeper_that_was_started_early_gives_its_job_empty_folders(engine, own, tmp_path, lost):
    sandbox = own(shell("for d in /tmp /dev/shm /output; do ls -A $d; touch $d/mark; done"))
    log, api = bytearray(), sandbox.client.api
    create = api.create_container_from_config
    with (
        sandbox.expecting(3) as ready,
        mock.patch.object(api, create.__name__, wraps=create) as made,
    ):
        assert ready.run(job_in(tmp_path, log=log.extend)) == 0
        eventually(lambda: len(api.containers(all=True)) == len(containers(engine, "keeper")) == 1)
        (spare,) = containers(engine, "keeper")
        if lost:
            engine.client.api.remove_container(spare.id, force=True, v=True)
        assert ready.run(job_in(tmp_path, log=log.extend)) == 0
    shared = [call.args[0]["HostConfig"].get("PidMode") for call in made.call_args_list]
    assert (log, shared.count(f"container:{spare.id}")) == (b"", 0 if lost else 1)


def test_a_servers_jobs_share_one_copy_of_the_runner_which_is_made_again_if_lost(sandbox, release, tmp_path):
    entry = entry_folder(tmp_path / "entry")
    for _ in range(2):
        assert evaluate(entry, release, sandbox).status == "scored"
        (copy,) = (tmp_path / "runners").glob("*/")
        shutil.rmtree(copy)


def test_only_this_servers_abandoned_containers_are_removed(engine, sandbox, tmp_path):
    ours, theirs = (open_sandbox("docker", server=Server(folder=tmp_path / name)) for name in "ab")
    command = open_sandbox("docker")
    makers = {"dead": ours, "live": ours, "another server's": theirs, "a command's": command}
    for name, maker in makers.items():
        engine.client.containers.create(BASE, ["true"], labels=maker.labelled(name).labels)
    command.remove_abandoned(lambda owner: False)
    open_sandbox("docker", server=Server(folder=tmp_path / "a")).remove_abandoned(
        lambda owner: owner == "live"
    )
    left = engine.client.containers.list(all=True)
    engine.client.containers.prune()
    assert {container.labels["org.eegarena.owner"] for container in left} == set(makers) - {"dead"}


@pytest.mark.parametrize(
    ("runtime", "ending", "seconds"),
    [("runc", signal.SIGKILL, 600), ("runc", signal.SIGSTOP, 3), ("runsc", signal.SIGKILL, 600)],
)
def test_a_container_ends_without_its_worker(engine, sandbox, release, tmp_path, runtime, ending, seconds):
    need_program(runtime, runtime)
    arguments = [entry_folder(tmp_path / "e", doing(ASLEEP)), release.path, tmp_path, RUNTIME, runtime]
    command = [sys.executable, "-c", WORKER, *arguments, str(seconds)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as worker:
        try:
            assert any(line.startswith(b"asleep") for line in worker.stdout)
            worker.send_signal(ending)
            eventually(lambda: not engine.leftovers())
        finally:
            worker.kill()


def test_a_worker_in_a_container_has_its_paths_translated(engine, sandbox, release, tmp_path):
    shutil.copytree(release.path, tmp_path / "release")
    entry_folder(tmp_path / "entry")
    mounts = [f"{path}:{path}:ro" for path in (ROOT, *host_python.folders())]
    mounts += [f"{tmp_path}:/srv/arena", f"{engine.socket}:/var/run/docker.sock"]

    def worker(workspace, network="none"):
        arguments = ["/srv/arena/entry", "/srv/arena/release", workspace, RUNTIME, "runc", "60"]
        blas = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")}
        options = {"volumes": mounts, "environment": blas, "network_mode": network, "remove": True}
        return engine.client.containers.run(BASE, [sys.executable, "-c", WORKER, *arguments], **options)

    assert worker("/srv/arena").splitlines()[-1] == b"scored"
    assert b"platform_fault: The worker is in a container" in worker("/tmp")

    (tmp_path / "other").mkdir()
    options = {"volumes": [f"{tmp_path / 'other'}:/srv/arena"], "network_mode": "none", "detach": True}
    neighbour = engine.client.containers.run(BASE, ["sleep", "600"], **options)
    try:
        assert worker("/srv/arena", f"container:{neighbour.name}").splitlines()[-1] == b"scored"
    finally:
        neighbour.remove(force=True)


@pytest.mark.parametrize(
    ("statements", "kind"),
    [
        ("assert 'gVisor' in __import__('subprocess').getoutput('dmesg')", None),
        ("open('/tmp/big', 'wb').write(bytes(1 << 24))", "out_of_space"),
        ("for _ in range(99): __import__('subprocess').Popen(['sleep', '60'])", "crashed"),
        ("held = [b'x' * (1 << 24) for _ in range(60)]", "out_of_memory"),
    ],
)
def test_gvisor_runs_a_submission_within_its_limits(sandbox, release, tmp_path, statements, kind):
    need_program("runsc", "runsc")
    entry, gvisor = (
        entry_folder(tmp_path, doing(statements)),
        open_sandbox("docker", image=RUNTIME, runtime="runsc"),
    )
    error = evaluate(
        entry, release, gvisor, limits=eegarena.Limits(memory_mb=300, scratch_mb=8, processes=20)
    ).error
    assert (error and error.kind) == kind, error
