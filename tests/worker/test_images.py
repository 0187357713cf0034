"""Images from a contestant's command to their score, with a real engine and a real registry."""

import gc
import gzip
import json
import re
import socket
import subprocess
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from eegarena import Client
from eegarena._image_archives import inspect_image
from eegarena_worker.running import Worker
from eegarena_worker.sandboxes import open_sandbox
from eegarena_worker.sandboxes.images import Images
from eegarena_worker.server_sandbox import server_sandbox
from support import arenas
from support.commands import eegarena, eegarena_json
from support.engines import RUNTIME, default_engine
from support.entries import doing
from support.environments import image_files, tar, wheel, zip_with
from support.needs import ROOT, need_program
from support.releases import window_release
from support.sandboxes import eventually
from support.sites import open_site

# The manual's own example.
SCRIPT = re.search("```sh\n(.*?)```", (ROOT / "docs/file-protocol.md").read_text(), re.DOTALL)[1]
GIVING_UP = """echo '{"kind": "crashed", "message": "It ran."}' > /output/failure.json; exit 1"""


def shell_image(script, **config):
    """The archive of an image that holds a shell and no Python."""
    shell = need_program("dash", "dash")
    libraries = re.findall(r"/\S+", subprocess.check_output(["ldd", shell], text=True))
    files = {path[1:]: Path(path).read_bytes() for path in libraries} | {"bin/sh": Path(shell).read_bytes()}
    layers = [tar(files), tar({"run.sh": script.encode()})]
    settings = {"Entrypoint": ["/bin/sh", "/run.sh"]} | config.pop("config", {})
    return tar(image_files(layers, config=settings, **config))


@pytest.fixture(scope="module")
def engine():
    with default_engine() as running:
        yield running


class Registry:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.host = f"127.0.0.1:{free.getsockname()[1]}"
        self._file = folder / "registry.yml"
        storage = {"filesystem": {"rootdirectory": str(folder / "blobs")}}
        self._file.write_text(json.dumps({"version": "0.1", "storage": storage, "http": {"addr": self.host}}))

    @contextmanager
    def up(self):
        command = [need_program("docker-registry", "docker-registry"), "serve", self._file]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            try:
                arenas.wait_for(self._listening)
                yield
            finally:
                process.kill()

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(self.host.split(":")[1]))) == 0

    def push(self, engine, archive):
        (image,) = engine.client.images.load(archive)
        image.tag(name := f"{self.host}/lab/model")
        with self.up():
            digest = re.search("digest: (sha256:[0-9a-f]{64})", engine.client.images.push(name))[1]
        engine.client.images.remove(image.id, force=True)
        return f"{name}@{digest}"


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    return Registry(tmp_path_factory.mktemp("registry"))


@pytest.fixture(scope="module")
def site(tmp_path_factory, engine, registry):
    folder = tmp_path_factory.mktemp("images")
    (folder / "competition").mkdir()
    for seed, name in enumerate(("public", "hidden")):
        window_release(folder / "competition" / name, seed=seed)
    wheel(folder / "wheels", "alpha")
    settings = {"image": RUNTIME, "wheel_folder": folder / "wheels", "max_attempts": 2}
    allowed = {"requirements": True, "registries": [registry.host]}
    with open_site(folder, settings, preset="eeg-benchmark", environments=allowed) as opened:
        opened.release, opened.wheels = folder / "competition" / "public", folder / "wheels"
        yield opened


@pytest.fixture(scope="module")
def work(site, engine):
    """Do a submission's next run, on a worker whose own sandbox is bubblewrap unless one is given."""
    usual = server_sandbox(site.arena.settings)

    def run(person, submission, sandbox=usual):
        queued = SimpleNamespace(**submission)
        Worker(site.arena, sandbox).run(arenas.run_id(site.arena, queued))
        eventually(lambda: not engine.leftovers())
        address = f"/submissions/{queued.id}"
        return person.http.get(address).json() | {"log": person.http.get(f"{address}/log").json()["text"]}

    return run


def test_the_starter_dockerfile_builds_from_wheels_and_scores_at_home_and_on_the_server(
    site, engine, work, tmp_path
):
    eegarena("init", entry := tmp_path / "entry", "--container")
    wheel(entry / "wheels", "gamma")
    for name, line in (("requirements.txt", "gamma\n"), ("submission.py", "import gamma\n")):
        (entry / name).write_text((entry / name).read_text() + line)
    options = {"buildargs": {"BASE": RUNTIME}, "network_mode": "none", "rm": True, "forcerm": True}
    image, _ = engine.client.images.build(path=str(entry), tag="my-entry", **options)
    env = {"XDG_CACHE_HOME": str(tmp_path)}
    at_home = eegarena_json("evaluate", "--image", "my-entry", "--release", site.release, env=env)
    person = site.person()
    queued = eegarena_json("submit", "--image", "my-entry", "--no-wait", env=person.env)
    engine.client.images.remove("my-entry")
    result = work(person, queued)
    assert (result["status"], result["image"]) == ("scored", image.id)
    assert (result["overall"], result["hashes"]["runtime"]) == (
        at_home["overall"],
        at_home["hashes"]["runtime"],
    )


@pytest.mark.parametrize("oci", [False, True])
def test_an_image_without_python_speaks_the_protocol_and_its_tag_and_settings_gain_nothing(
    site, engine, work, tmp_path, oci
):
    ours = engine.client.images.get(RUNTIME).id
    checks = f"""
        # {oci}
        while read -r key id rest; do [ "$key$id" != Uid:0 ] || exit 3; done < /proc/self/status
        ! (echo > /data/file) || exit 4
        [ ! -e /tmp/checked ] || exit 5
    """
    health = {"Test": ["CMD-SHELL", "echo > /tmp/checked"], "Interval": 10**6}
    config = {"User": "root", "Volumes": {"/data": {}}, "Healthcheck": health}
    content = shell_image(checks + SCRIPT, oci=oci, tags=[f"{RUNTIME}:latest"], config=config)
    (archive := tmp_path / "image.tar.gz").write_bytes(gzip.compress(content, 1))
    person = site.person()
    with Client(site.url, token=person.token) as client:
        result = work(person, client.submit_image(archive))
    assert result["error"] is None
    assert result["tasks"]["eegmat"]["metrics"]["balanced_accuracy"] == 0.5
    assert engine.client.images.get(RUNTIME).id == ours
    assert engine.client.images.get(result["image"]).tags == []


@pytest.mark.parametrize(
    ("config", "kind", "words"),
    [
        ({}, "crashed", "It ran."),
        ({"Entrypoint": None, "Cmd": ["/bin/sh"]}, "missing_entry_point", "COPY . /submission"),
        ({"Entrypoint": ["/absent"]}, "missing_entry_point", "/absent"),
    ],
)
def test_an_images_failure_explains_itself(site, work, config, kind, words):
    person = site.person()
    error = work(person, person.upload(shell_image(GIVING_UP, config=config)).json())["error"]
    assert error["kind"] == kind
    assert words in error["message"]


def test_a_registry_that_is_down_is_retried_for_free_and_is_not_asked_twice(site, engine, registry, work):
    reference = registry.push(engine, shell_image("# pulled\n" + SCRIPT))
    person = site.person()
    queued = eegarena_json("submit", "--image", reference, "--no-wait", env=person.env)
    assert work(person, queued)["status"] == "queued"
    given_up = work(person, queued)
    assert (given_up["error"]["kind"], given_up["uses_quota"]) == ("platform_fault", False)
    with Client(site.url, token=person.token) as client:
        queued = client.submit_image(reference)
        assert work(person, queued)["status"] == "queued"
        with registry.up():
            assert work(person, queued)["status"] == "scored"
            absent = work(person, client.submit_image(reference[:-64] + "0" * 64))
        again = work(person, client.submit_image(reference))
    assert (absent["error"]["kind"], absent["uses_quota"]) == ("bad_archive", False)
    assert "does not exist in its registry" in absent["error"]["message"]
    assert (again["status"], "Pulling" in again["log"]) == ("scored", False)


def test_eviction_takes_the_least_recently_used_of_ours_that_is_idle(engine, registry, tmp_path):
    contents = {name: tar(image_files([tar({name: bytes(100_000)})], tags=[])) for name in "abcdef"}
    images, ids = Images(client=engine.client, ledger=tmp_path / "ledger", cache_bytes=250_000), {}
    engine.client.images.load(contents["e"])
    reference = registry.push(engine, contents["f"])

    def lend(name):
        (path := tmp_path / name).write_bytes(contents[name])
        ids[name] = inspect_image(path).id
        return images.loaded(ids[name], lambda: nullcontext(path))

    def after(names):
        for name in names:
            with lend(name):
                pass
        return "".join(sorted(name for name in ids if images.find(ids[name])))

    with registry.up(), images.pulled(reference) as ids["f"]:
        assert after("e") == "ef"
    assert after("abac") == "ace"
    with lend("a"):
        assert after("bcd") == "ade"
    engine.client.api.tag(ids["d"], "kept")
    assert after("bc") == "bcde"


def test_requirements_are_resolved_against_the_docker_runtime(site, work, tmp_path):
    entry = zip_with("alpha\nnumpy", doing("import alpha, sys; assert sys.prefix == '/usr'"))
    person, docker = site.person(), open_sandbox("docker", image=RUNTIME)
    with closing(docker.client):
        result = work(person, person.upload(entry).json(), docker)
        # This process has pytest, and the image has not.
        lacking = work(person, person.upload(zip_with("pytest")).json(), docker)
    assert (result["error"], lacking["error"]["kind"]) == (None, "missing_package")
    (path := tmp_path / "entry.zip").write_bytes(entry)
    options = ("--release", site.release, "--image", RUNTIME, "--wheel-folder", site.wheels)
    at_home = eegarena_json("evaluate", path, *options, env={"XDG_CACHE_HOME": str(tmp_path)})
    assert at_home["hashes"] == result["hashes"]


# The SDK does not close a socket that could not connect.
@pytest.mark.filterwarnings("ignore:unclosed <socket:ResourceWarning")
def test_a_worker_without_docker_says_so_and_charges_nothing(site, work, monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent")
    person = site.person()
    queued = person.upload(shell_image(SCRIPT)).json()
    work(person, queued)
    result = work(person, queued)
    assert (result["error"]["kind"], result["uses_quota"]) == ("platform_fault", False)
    assert "An image needs Docker" in result["log"]
    gc.collect()


def test_commands_name_what_is_wrong_with_an_image_or_a_gpu(site):
    def refusal(*command):
        return eegarena(*command, env=site.person().env, check=False).stderr

    assert "digest, not a tag" in refusal("submit", "--image", "absent:v1")
    evaluate = ("evaluate", "--release", site.release, "--image", RUNTIME)
    assert "--image needs --sandbox docker" in refusal(*evaluate, "--sandbox", "none")
    assert "--gpus is 64" in refusal(*evaluate, site.wheels, "--gpus", 64)
