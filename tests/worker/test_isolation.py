"""The trust rules, checked by submissions that look around and print what they find."""

import json
import os
import platform
import random
import socket
import textwrap

import pytest

import eegarena
from eegarena._pipeline import evaluate
from eegarena._release import Fold
from support.entries import doing, entry_folder
from support.releases import hbn_release, window_release
from support.sandboxes import SANDBOXES, confining

LOOKING = """
import json, os, pathlib, socket, subprocess, sys

def report(value):
    print("REPORT", json.dumps(value))

def works(action, *arguments):
    try:
        action(*arguments)
    except OSError:
        return False
    return True

def files(top="/"):
    for folder, folders, names in os.walk(top):
        if folder == "/":
            folders[:] = [name for name in folders if name not in ("proc", "sys")]
        # The runtime is large, and holds the same whatever the release.
        folders[:] = [name for name in folders if name not in ("lib", "lib64", "bin", "share")]
        yield from (os.path.join(folder, name) for name in names)
"""


@pytest.fixture(scope="module", params=SANDBOXES)
def sandbox(request):
    with confining(request.param) as opened:
        yield opened


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("isolation") / "hidden")


@pytest.fixture
def look(sandbox, release, tmp_path):
    def reports(statements, on=release, **options):
        log = []
        entry = entry_folder(tmp_path / "entry", doing(LOOKING + textwrap.dedent(statements)))
        result = evaluate(entry, on, sandbox, log=log.append, **options)
        assert result.error is None, "".join(log)
        return [json.loads(line[7:]) for line in "".join(log).splitlines() if line.startswith("REPORT ")]

    return reports


def test_a_submission_finds_no_truth_and_no_subject_id(look, release):
    found = look(f"""
        paths = list(files())
        inputs = b"".join(pathlib.Path(path).read_bytes() for path in files("/input"))
        report({{
            "paths": paths,
            "ids": any("NDAR".encode(code) in inputs for code in ("ascii", "utf-32-le")),
            "by host path": os.path.exists({str(release.path)!r}),
            "by climbing": sorted(os.listdir("/input/items/..")),
        }})
    """)
    assert len(found) == 2
    for seen in found:
        assert "/input/items/000000/item.json" in seen["paths"]
        assert not [
            p for p in seen["paths"] if "truth" in p or p.endswith(("release.json", ".npz", "seed.json"))
        ]
        assert not seen["ids"]
        assert not seen["by host path"]
        assert seen["by climbing"] == ["items", "task.json"]


def test_each_challenge_is_kept_from_the_inputs_that_hold_its_answers(look):
    behaviour, factors = look("""
        items = [json.loads(path.read_text()) for path in pathlib.Path("/input").rglob("item.json")]
        report({
            "traits": sorted({name for item in items for name in item["traits"]}),
            "paradigms": sorted({entry["task"] for item in items for entry in item["recordings"]}),
        })
    """)
    assert behaviour["paradigms"] == ["surroundSupp"]
    assert factors["traits"] == ["age", "handedness", "sex"]


def test_fit_sees_no_test_input_and_predict_no_label_even_where_another_fold_trains_on_them(look, tmp_path):
    folds = [Fold(("a",), ("b",), ("c",)), Fold(("c",), ("a",), ("b",))]
    seen = look("report(sorted(files('/input')))", on=window_release(tmp_path / "folds", folds=folds))
    names = ("labels", "subjects", "windows")
    fit = ["/input/task.json", *(f"/input/{role}/000/{n}.npy" for role in ("train", "valid") for n in names)]
    assert seen == [fit, ["/input/task.json", "/input/test/000/windows.npy"]] * 2


def test_a_submission_cannot_reach_a_listener_on_loopback(look):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = listener.getsockname()
        socket.create_connection(address).close()
        listener.accept()[0].close()
        assert look(f"report(works(socket.create_connection, {address!r}, 2))") == [False, False]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_submission_cannot_reach_an_abstract_socket_of_the_host(look):
    name = f"\0eegarena-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(name)
        listener.listen()
        assert look(f"report(works(socket.socket(socket.AF_UNIX).connect, {name!r}))") == [False, False]


def test_nothing_is_carried_from_one_task_to_the_next(look):
    first, second = look("""
        places = ["/", "/tmp", "/dev", "/dev/shm", "/output", "/input", "/input/items", "/submission", "/etc",
                  "/runner", "/runner/eegarena", "/usr/lib", os.path.dirname(os.__file__), "/var/tmp"]
        found = [place for place in places if os.path.exists(f"{place}/note")]
        wrote = [place for place in places if works(pathlib.Path(place, "note").write_text, "answers")]
        commands = [path.read_bytes() for path in pathlib.Path("/proc").glob("[0-9]*/cmdline")]
        report({"found": found, "wrote": wrote, "sleepers": sum(b"sleep\\0" in line for line in commands)})
        subprocess.Popen(["sleep", "60"], start_new_session=True)
    """)
    assert first["wrote"] == ["/tmp", "/dev/shm", "/output"]
    assert second == {"found": [], "wrote": first["wrote"], "sleepers": 0}


def test_the_workers_environment_stays_outside(look, monkeypatch):
    monkeypatch.setenv("EEGARENA_TEST_MARKER", "marker-value")
    seen, _ = look("""
        readable = [p for p in pathlib.Path("/proc").glob("[0-9]*/environ") if works(p.read_bytes)]
        report([dict(os.environ), [repr(path.read_bytes()) for path in readable]])
    """)
    assert seen[0]["EEGARENA_STAGE"] == "predict"
    assert "marker-value" not in json.dumps(seen)


def test_a_submission_is_not_root_and_cannot_gain_privilege(look):
    seen, _ = look("""
        status = dict(line.split(":", 1) for line in open("/proc/self/status"))
        report({
            "ids": [*os.getresuid(), *os.getresgid()],
            "capabilities": [int(value, 16) for name, value in status.items() if name.startswith("Cap")],
            "no new privileges": int(status["NoNewPrivs"]),
            "namespace": subprocess.run(["unshare", "--user", "true"]).returncode == 0,
            "root": works(os.setuid, 0),
        })
    """)
    assert 0 not in seen.pop("ids")
    assert seen == {"capabilities": [0] * 5, "no new privileges": 1, "namespace": False, "root": False}


def test_a_submission_has_no_keyring_no_tracing_and_no_odd_socket(look):
    numbers = {"x86_64": (250, 101, 425), "aarch64": (219, 117, 425)}[platform.machine()]
    seen, _ = look(f"""
        import ctypes, errno
        call, (keyctl, ptrace, io_uring) = ctypes.CDLL(None, use_errno=True).syscall, {numbers}
        def refused(*arguments):
            return call(*arguments) == -1 and ctypes.get_errno() in (errno.ENOSYS, errno.EPERM)
        report({{
            "refused": [refused(keyctl, 0, -2, 1), refused(ptrace, 2, 99999, 0, 0), refused(io_uring, 0, 0)],
            "vsock": works(socket.socket, socket.AF_VSOCK),
            "interfaces": [name for _, name in socket.if_nameindex()],
        }})
    """)
    assert seen == {"refused": [True] * 3, "vsock": False, "interfaces": ["lo"]}


def test_ordinary_parallel_code_runs(look):
    seen, _ = look("""
        import concurrent.futures, getpass, multiprocessing, sqlite3
        with multiprocessing.get_context("fork").Pool(2) as pool:
            forked = pool.map(abs, [-1, -2])
        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            threaded = list(pool.map(abs, [-3]))
        sqlite3.connect("cache.db").execute("create table seen (value)")
        report([forked, threaded, getpass.getuser()])
    """)
    assert seen == [[1, 2], [3], "arena"]


def test_a_submission_finds_nothing_of_a_team_that_runs_beside_it(look, sandbox, release, tmp_path):
    secret = """
        import time
        for place in ("/tmp", "/dev/shm", "/output"):
            open(f"{place}/rival-notes", "w").close()
        __import__("subprocess").Popen(["sleep", "54321"])
        print("waiting")
        time.sleep(60)
    """
    rival, seen = entry_folder(tmp_path / "rival", doing(secret)), []
    (rival / "rival-weights").touch()

    def look_meanwhile(text):
        if "waiting" in text:
            search = """
                commands = [path.read_bytes() for path in pathlib.Path("/proc").glob("[0-9]*/cmdline")]
                report([path for path in files() if "rival" in path] + [1 for c in commands if b"54321" in c])
            """
            seen.extend(look(search, workspace=tmp_path))

    options = {"log": look_meanwhile, "cancelled": lambda: bool(seen), "workspace": tmp_path}
    assert evaluate(rival, release, sandbox, **options).error.kind == "cancelled"
    assert seen == [[], []]


def test_two_bubblewrap_runs_never_share_a_user(release, tmp_path, monkeypatch):
    monkeypatch.setattr(random, "sample", lambda choices, count: list(choices)[:count])
    entry, users = entry_folder(tmp_path, doing("import os; os.write(1, b'%d' % os.getuid())")), []

    def run(log):
        evaluate(entry, release, sandbox, log=log, cancelled=lambda: len(users) > 1)

    def note(text):
        if text.isdigit():
            users.append(text)
            if len(users) == 1:
                run(note)

    with confining("bubblewrap") as sandbox:
        run(note)
    assert users[0] != users[1]


def test_a_submission_keeps_to_its_cores(look):
    # bubblewrap pins a run to its cores, and Docker gives it their worth of time.
    statements = """
        works(os.sched_setaffinity, 0, range(os.cpu_count()))
        cores, top = len(os.sched_getaffinity(0)), pathlib.Path("/sys/fs/cgroup")
        for quota in filter(os.path.exists, (top / "cpu.max", top / "cpu" / "cpu.cfs_quota_us")):
            cores = int(quota.read_text().split()[0]) / 100_000
        report([cores, os.environ["OMP_NUM_THREADS"]])
    """
    assert look(statements, limits=eegarena.Limits(cpus=1))[0] == [1, "1"]


def test_a_submission_keeps_to_its_number_of_processes(look):
    statements = """
        report(sum(works(subprocess.Popen, ["sleep", "60"]) for _ in range(60)))
    """
    assert 10 < look(statements, limits=eegarena.Limits(processes=20, cpus=1))[0] < 20
