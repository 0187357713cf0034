from types import SimpleNamespace

import pytest

from eegarena._errors import RunFailure
from eegarena._pipeline import evaluate
from eegarena._requirements import read_requirements
from eegarena_worker.running import Worker
from eegarena_worker.sandboxes import open_sandbox
from eegarena_worker.sandboxes.packages import PackageCache
from eegarena_worker.sandboxes.packages_index import Offer, Sources, _Page
from eegarena_worker.sandboxes.packages_resolving import Runtime, resolve
from eegarena_worker.sandboxes.packages_wheels import read_metadata
from support.arenas import run_id, seen
from support.commands import eegarena, eegarena_json
from support.entries import doing
from support.environments import package_index, wheel, zip_with
from support.releases import window_release
from support.sites import open_site


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return window_release(tmp_path_factory.mktemp("packages") / "release")


@pytest.fixture(scope="module")
def sandbox():
    return open_sandbox("bubblewrap")


@pytest.fixture
def wheels(tmp_path):
    wheel(tmp_path / "wheels", "alpha", requires=["beta<2", "numpy"])
    for version in ("1.0", "2.0"):
        wheel(tmp_path / "wheels", "beta", version)
    return tmp_path / "wheels"


@pytest.fixture
def index(wheels):
    with package_index(wheels) as served:
        yield served


@pytest.fixture
def run(tmp_path, release, sandbox, index):
    def go(requirements, statements="", *, installs=True, **options):
        (entry := tmp_path / "entry.zip").write_bytes(zip_with(requirements, doing(statements)))
        sources = Sources(index=index.url.replace("//", "//ada:word@"))
        cache = PackageCache(tmp_path / "cache", sources, **options) if installs else None
        log = []
        return evaluate(entry, release, sandbox, installer=cache, log=log.append), "".join(log)

    return go


def test_packages_are_installed_once_read_only_and_change_the_runtime_hash(run, index, sandbox):
    statements = """
        import os, subprocess, sys, alpha, beta, numpy
        assert beta.VERSION == "1.0" and not numpy.__file__.startswith("/packages")
        assert os.statvfs("/packages").f_flag & os.ST_RDONLY
        subprocess.run([sys.executable, "-c", "import alpha"], check=True)
    """
    first, log = run("alpha\nnumpy>=1", statements)
    assert first.error is None
    assert "Added to the runtime: alpha==1.0, beta==1.0." in log
    assert not [path for path, _ in index.asked if "numpy" in path]
    assert {login for _, login in index.asked} == {"Basic YWRhOndvcmQ="}
    index.status = 503
    again, _ = run("# the same\nNumPy >= 1\nAlpha", statements)
    assert again.error is None
    assert first.hashes["runtime"] == again.hashes["runtime"] != sandbox.runtime


def test_a_pinned_version_wins_over_the_runtimes_and_a_wheels_code_runs_only_inside(run, wheels, tmp_path):
    hook = f"import os; os.environ['HOOKED'] = '1'; os.system('mkdir {wheels}/ran')"
    files = {"httpx-0.0.1.data/purelib/httpx.py": "VERSION = 'old'", "hook.pth": hook}
    wheel(wheels, "httpx", "0.0.1", files=files)
    result, _ = run(
        "httpx==0.0.1", "import httpx, os; assert httpx.VERSION == 'old' and os.environ['HOOKED']"
    )
    assert result.error is None
    assert not (wheels / "ran").exists()


@pytest.mark.parametrize(("broken", "value"), [("status", 503), ("tamper", b"!")])
def test_a_broken_index_is_our_fault_and_is_not_cached(run, index, tmp_path, broken, value):
    setattr(index, broken, value)
    error = run("beta")[0].error
    assert error.kind == "platform_fault"
    assert "word" not in error.message
    assert not list((tmp_path / "cache").iterdir())


def test_an_unknown_package_is_the_contestants(run):
    assert str(run("alpah")[0].error).startswith(
        "missing_package: requirements.txt asks for alpah, which is not"
    )


def test_an_installation_is_bounded_and_stays_in_its_folder(run, wheels):
    wheel(wheels, "big", files={"big.py": "#" * 100_000})
    wheel(wheels, "climber", files={"../../out.py": ""})
    assert run("big", max_bytes=50_000)[0].error.kind == "out_of_space"
    assert "took too long" in run("big", timeout_s=0)[0].error.message
    assert "climber-1.0-py3-none-any.whl cannot be installed" in run("climber")[0].error.message


def test_the_cache_keeps_to_its_size_but_never_drops_what_is_in_use(run, tmp_path):
    assert run("beta", "import beta", cache_bytes=1)[0].error is None
    assert not list((tmp_path / "cache").iterdir())


def test_the_mend_for_a_missing_import_depends_on_what_is_allowed(run, sandbox):
    allowed, _ = run("numpy", "import beta")
    assert "imports beta, which the runtime lacks. Add it to requirements.txt" in allowed.error.message
    assert allowed.hashes["runtime"] == sandbox.runtime
    assert (
        "put the package beside submission.py" in run("beta", "import beta", installs=False)[0].error.message
    )


def test_where_nothing_is_installed_any_requirements_file_only_earns_a_notice(run):
    result, log = run("-e .", installs=False)
    assert result.error is None
    assert "requirements.txt is not installed here" in log


def test_a_package_that_vanishes_after_the_trial_costs_no_quota(tmp_path, wheels, sandbox):
    settings = {"wheel_folder": wheels, "package_cache_gb": 1e-12, "max_attempts": 1}
    with open_site(tmp_path, settings, sealed_open=True, environments={"requirements": True}) as site:
        person, worker = site.person(), Worker(site.arena, sandbox)
        queued = SimpleNamespace(**person.upload(zip_with("alpha", doing("import alpha"))).json())
        worker.run(run_id(site.arena, queued))
        next(wheels.glob("alpha-*")).unlink()
        worker.run(run_id(site.arena, queued))
        result = seen(site.arena, person.user, queued)
    assert (result.stage, result.error.kind, result.uses_quota) == ("hidden", "platform_fault", False)


def test_evaluate_installs_at_home_and_ignores_pips_settings(tmp_path, release, wheels, index):
    (entry := tmp_path / "entry.zip").write_bytes(zip_with("alpha", doing("import alpha")))
    env = {"XDG_CACHE_HOME": str(tmp_path / "home"), "PIP_INDEX_URL": index.url}
    command = ("evaluate", entry, "--release", release.path, "--sandbox", "none")
    assert eegarena_json(*command, "--wheel-folder", wheels, env=env)["status"] == "scored"
    assert "--wheel-folder" in eegarena(*command, env=env, check=False).stderr
    assert not index.asked


@pytest.fixture
def choose(wheels):
    """Resolve for a Python that is not this one."""
    markers = {"python_version": "3.10", "python_full_version": "3.10.4", "platform_machine": "riscv64"}
    installed = [{"name": "NumPy", "version": "1.26", "requires": ["beta; extra == 'more'"]}]
    runtime = Runtime(
        markers=markers, tags=["cp310-cp310-linux_riscv64", "py3-none-any"], installed=installed
    )

    def go(text):
        found = resolve(
            read_requirements([text.encode()]),
            runtime,
            lambda name: [Offer(path.name, path) for path in wheels.glob(f"{name}-*")],
            lambda offer: read_metadata(offer.place, offer.filename),
            bool,
        )
        return [offer.filename.removesuffix(".whl").removesuffix("-py3-none-any") for offer in found]

    return go


def test_markers_tags_and_python_versions_are_the_runtimes(choose, wheels):
    wheel(wheels, "gamma", "3.0", python=">=3.11")
    wheel(wheels, "gamma", "2.5rc1")
    for tag in ("py3-none-any", "cp310-cp310-linux_riscv64", "cp311-cp311-linux_x86_64"):
        wheel(wheels, "gamma", "2.0", tag=tag, requires=["beta; python_version < '3.11'"])
    assert choose("gamma\nalpha; python_version > '3.10'") == [
        "beta-2.0",
        "gamma-2.0-cp310-cp310-linux_riscv64",
    ]


def test_a_page_gives_its_files_from_its_base_and_passes_over_other_links():
    page = _Page("http://127.0.0.1/simple/beta/")
    page.feed('<base href="/files/"><a href="../"><a href="http://[odd/x"><a href="http://xn--/x"><a>')
    page.feed('<a href="beta-1%2Bcpu.whl#sha256=AB" data-yanked data-requires-python="&gt;=3">')
    assert page.offers == [
        Offer("beta-1+cpu.whl", "http://127.0.0.1/files/beta-1%2Bcpu.whl", "ab", ">=3", True)
    ]


def test_a_yanked_wheel_is_taken_only_when_pinned_even_on_a_python_between_releases(wheels):
    path = wheels / "beta-2.0-py3-none-any.whl"
    runtime = Runtime(markers={"python_full_version": "3.11.0+"}, tags=["py3-none-any"], installed=[])
    offers = [Offer(path.name, path, yanked=True)]
    sources = runtime, lambda _: offers, lambda offer: read_metadata(path, path.name), bool
    with pytest.raises(RunFailure, match=r"yanked.*write beta==2\.0"):
        resolve(read_requirements([b"beta"]), *sources)
    assert resolve(read_requirements([b"beta==2.0"]), *sources) == offers


def test_extras_and_backtracking(choose, wheels):
    wheel(wheels, "gamma", "2.0", requires=["beta>=2; extra == 'fast'"])
    wheel(wheels, "gamma", "1.0", requires=["beta; extra == 'fast'"])
    assert choose("gamma") == ["gamma-2.0"]
    assert choose("gamma[fast]\nalpha") == ["alpha-1.0", "beta-1.0", "gamma-1.0"]
    assert choose("numpy[more]") == ["beta-2.0"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source", "has no wheel for Python 3.10 on riscv64"),
        ("beta==3", "Ask for one of: 2.0, 1.0"),
        ("alpha\nbeta==2.0", "No versions fit together: .*alpha 1.0 asks for beta<2"),
        ("linked", "depends on 'beta @ file:beta.tar.gz'"),
    ],
)
def test_what_cannot_be_installed_says_why(choose, wheels, text, words):
    (wheels / "source-1.0.tar.gz").touch()
    wheel(wheels, "linked", requires=["beta @ file:beta.tar.gz"])
    with pytest.raises(RunFailure, match=f"^missing_package: .*{words}"):
        choose(text)
