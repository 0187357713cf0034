"""Build docker/'s images with no network, and run its Compose file on an engine of the test's own."""

import json
import os
import secrets
import shutil
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

from eegarena_core.settings import Settings
from support.arenas import PASSWORD, competition_file
from support.commands import eegarena_json
from support.engines import BASE, engine
from support.entries import doing, entry_zip
from support.needs import ROOT, need_program
from support.servers import wait_until
from support.wheels import wheels_for

SERVER, RUNTIME = "eegarena-server:latest", Settings.model_fields["image"].default
REQUIRED = ("DATABASE_PASSWORD", "BROKER_PASSWORD", "RELEASES_DIR", "DOCKER_GID")

POSTGRES = """#!/bin/sh -e
echo "$POSTGRES_PASSWORD" > /tmp/password
initdb -N -U "$POSTGRES_USER" -A scram-sha-256 --pwfile /tmp/password -E UTF8 --no-locale
echo "CREATE DATABASE $POSTGRES_USER" | postgres --single -F postgres
exec postgres -F -h 127.0.0.1 -k /sockets
"""
REDIS = '#!/bin/sh\nexec /usr/bin/redis-server "$@" --unixsocket /sockets/redis.sock --unixsocketperm 777\n'
ENTRY = doing("""
    import importlib.util, os
    import mne, pandas, pyriemann, scipy.signal, sklearn.linear_model, xgboost
    assert os.getuid() != 0 and not importlib.util.find_spec("fastapi")
    assert not os.path.exists("/var/run/docker.sock") and "DATABASE_PASSWORD" not in os.environ
""")


def run(*command, host, check=True, **options):
    env = {
        "PATH": f"{os.defpath}:{os.environ['PATH']}",
        "DOCKER_HOST": host,
        "DOCKER_BUILDKIT": "0",
        "LANG": "C.UTF-8",
    }
    done = subprocess.run(
        list(map(str, command)), env=env, capture_output=True, text=True, timeout=900, **options
    )
    assert not check or done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done


def project(folder, host, **variables):
    """A copy of the Compose file beside its .env, and a function that runs docker-compose there."""
    program = need_program("docker-compose", "docker-compose")
    shutil.copy(ROOT / "docker/compose.yaml", folder)
    values = {name: secrets.token_hex(24) for name in REQUIRED[:2]} | {
        "RELEASES_DIR": folder,
        "DOCKER_GID": 0,
    }
    values |= {"DOCKER_SOCKET": host.removeprefix("unix://")} | variables
    (folder / ".env").write_text("".join(f"{name}={value}\n" for name, value in values.items()))
    return lambda *words, **options: run(program, "-p", "arena", *words, host=host, cwd=folder, **options)


def build(running, folder, dockerfile, tag, requirements, *arguments):
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*cache", ".venv", ".git", ".hypothesis", "*.whl")
    )
    shutil.copytree(wheels_for(requirements), folder / "docker/wheels", dirs_exist_ok=True)
    options = [f"--build-arg={argument}" for argument in (f"BASE={BASE}", *arguments)]
    command = ["docker", "build", "--network=none", "--force-rm", *options]
    run(*command, "-f", f"docker/{dockerfile}", "-t", tag, ".", host=running.host, cwd=folder)
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contexts")
    ours = tomllib.loads((ROOT / "pyproject.toml").read_text())
    server = [
        *ours["build-system"]["requires"],
        *ours["project"]["dependencies"],
        *ours["project"]["optional-dependencies"]["server"],
        # pip download goes by the running Python's markers, and redis needs this on the base's 3.11.2.
        "async-timeout",
    ]
    stack = [
        line for line in (ROOT / "docker/runtime-requirements.txt").read_text().splitlines() if line[0] != "#"
    ]
    with engine() as running:
        with ThreadPoolExecutor() as pool:
            builds = [
                pool.submit(build, running, folder / "server", "server.Dockerfile", SERVER, server),
                pool.submit(build, running, folder / "cpu", "cpu.Dockerfile", RUNTIME, stack, "TORCH=0"),
            ]
        for each in builds:
            each.result()
        yield running


def stand_ins(running):
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None) or need_program(
        "initdb", "postgresql"
    )
    need_program("redis-server", "redis-server")
    data = "/var/lib/postgresql/data"
    postgres = f"""FROM {BASE}
        RUN install -d -o nobody -m 700 {data}
        COPY start /start
        ENV PGDATA={data} PATH={programs}:/usr/bin
        USER nobody
        CMD ["/start"]"""
    redis = f"FROM {BASE}\nCOPY start /opt/redis-server\nENV PATH=/opt:/usr/bin"
    running.client.api.tag(running.build(postgres, {"start": POSTGRES}), "stand-in-postgres")
    running.client.api.tag(running.build(redis, {"start": REDIS}), "stand-in-redis")


@pytest.mark.parametrize("name", REQUIRED)
def test_compose_has_no_default_for(name, tmp_path):
    done = project(tmp_path, f"unix://{tmp_path}/none.sock", **{name: ""})("config", check=False)
    assert (done.returncode, f"Set {name} to" in done.stderr) == (1, True)


def test_compose_publishes_only_the_site_and_gives_only_the_worker_the_engine(tmp_path):
    config = yaml.safe_load(project(tmp_path, f"unix://{tmp_path}/none.sock")("config").stdout)
    services = config["services"]
    assert [name for name in services if "ports" in services[name]] == ["web"]
    assert "127.0.0.1" in repr(services["web"]["ports"])
    assert [name for name in services if "docker.sock" in repr(services[name].get("volumes"))] == ["worker"]
    for name in ("database", "broker"):
        assert [config["networks"][network].get("internal") for network in services[name]["networks"]] == [
            True
        ]


def test_a_build_is_given_no_secret_and_no_data(running, tmp_path):
    wanted = ["docker/stage.sh", "core/eegarena_core/arena.py", "pyproject.toml"]
    for name in (*wanted, "docker/.env", ".git/config", "eegarena-server/arena.sqlite", "r12/truth/task.npz"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    shutil.copy(ROOT / ".dockerignore", tmp_path)
    dockerfile = f"FROM {BASE}\nCOPY . /given\nRUN find /given -type f"
    done = run(
        "docker", "build", "--network=none", "-f-", ".", host=running.host, cwd=tmp_path, input=dockerfile
    )
    found = [line.removeprefix("/given/") for line in done.stdout.splitlines() if line.startswith("/given/")]
    assert sorted(name for name in found if not name.startswith(".docker")) == sorted(wanted)


def test_the_doctor_finds_the_runtime_image_or_names_a_dockerfile_that_exists(running, tmp_path):
    def image_check(image):
        checks = eegarena_json(
            "doctor", env={"DOCKER_HOST": running.host, "EEGARENA_IMAGE": image}, cwd=tmp_path
        )
        return next(check for check in checks["checks"] if check["name"] == "runtime image")

    assert image_check(RUNTIME)["status"] == "ok"
    words = image_check("eegarena-runtime:cuda")["mend"].split()
    assert (ROOT / words[words.index("-f") + 1]).is_file()


def test_the_compose_services_score_a_submission_on_the_hosts_engine(running, tmp_path):
    stand_ins(running)
    releases, sockets = tmp_path / "releases", tmp_path / "sockets"
    competition_file(releases)
    entry_zip(releases / "entry.zip", ENTRY)
    sockets.mkdir()
    sockets.chmod(0o777)
    variables = {"RELEASES_DIR": releases, "SOCKETS": sockets, "DOCKER_GID": running.socket.stat().st_gid}
    compose = project(tmp_path, running.host, **variables)
    shutil.copy(Path(__file__).with_name("compose.override.yaml"), tmp_path)
    # An override file can only add, and this engine must make no network.
    content = yaml.safe_load((tmp_path / "compose.yaml").read_text())
    del content["networks"], content["x-server"]
    for service in content["services"].values():
        del service["networks"]
        service["network_mode"] = "none"
    (tmp_path / "compose.yaml").write_text(yaml.safe_dump(content))

    def inside(service, *words, **options):
        command = ["docker", "exec", "-i", "-e", "XDG_CONFIG_HOME=/tmp", names[service], "eegarena", *words]
        return json.loads(run(*command, "--json", host=running.host, **options).stdout)

    def web_is_healthy():
        return running.client.api.inspect_container(names["web"])["State"]["Health"]["Status"] == "healthy"

    try:
        compose("up", "-d")
        names = {
            each.labels.get("com.docker.compose.service"): each.id
            for each in running.client.containers.list()
        }
        inside("web", "competition", "apply", "/releases/competition.yaml")
        inside("web", "admin", "create-user", "ada", input=PASSWORD)
        wait_until(web_is_healthy)
        inside(
            "web", "login", "http://127.0.0.1:8000", "--username", "ada", "--password-stdin", input=PASSWORD
        )
        submission = inside("web", "submit", "/releases/entry.zip")
        assert submission["status"] == "scored"
        assert submission["hashes"]["runtime"] in running.client.images.get(RUNTIME).id
        assert inside("worker", "doctor")["healthy"]
        assert inside("web", "admin", "backup", "/srv/eegarena/backups/first")["tables"]["submissions"] == 1
        assert len(running.client.containers.list(all=True)) == 4
        for service in ("web", "worker"):
            assert all(json.loads(line) for line in running.client.api.logs(names[service]).splitlines())
    finally:
        print(compose("logs", "--no-color", check=False).stdout[-6000:])
        compose("down", "--volumes", "--timeout", "5")
