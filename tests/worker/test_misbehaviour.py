"""Each way of misbehaving ends in its own failure kind, and leaves nothing behind."""

import secrets

import psutil
import pytest

import eegarena
from eegarena import _pipeline
from support.entries import doing, entry_folder
from support.releases import hbn_release
from support.sandboxes import SANDBOXES, confining, left_on_engine

TIGHT = {"memory_mb": 200, "scratch_mb": 8, "output_mb": 8, "processes": 32, "log_kb": 16, "timeout_s": 60}
IMPORTS = "import json, os, pickle, signal, subprocess, time\nimport numpy as np\n"
GOOD = "np.save('/output/success.npy', np.full(24, 0.5))\n"
TARGET = "'/output/response_time.npy'"
END = "\nos._exit(0)"

MISBEHAVIOUR = {
    "endless loop": ("while True: pass", "out_of_time", "2 s"),
    "ignored SIGTERM": (
        "signal.signal(signal.SIGTERM, signal.SIG_IGN)\ntime.sleep(600)",
        "out_of_time",
        "2 s",
    ),
    "closed log": ("os.close(1); os.close(2); time.sleep(600)", "out_of_time", "2 s"),
    "endless log": ("while True: print('x' * 9999)", "out_of_time", "2 s"),
    "runaway forking": ("for _ in range(500): subprocess.Popen(['sleep', '60'])", "crashed", "processes"),
    "fork loop": (
        "while True:\n    try: os.fork()\n    except OSError: time.sleep(0.01)",
        "out_of_time",
        "2 s",
    ),
    "memory": ("held = [np.ones(1 << 21) for _ in range(60)]\ntime.sleep(30)", "out_of_memory", "200 MB"),
    "memory in children": (
        "for _ in range(3): os.fork()\nheld = np.ones(1 << 23)\ntime.sleep(30)",
        "out_of_memory",
        "200 MB",
    ),
    "absurd allocation": ("np.ones(1 << 50, 'u1')", "out_of_memory", "MemoryError"),
    "disk": ("np.save('/tmp/big.npy', np.ones(1 << 21))", "out_of_space", "Write less"),
    "shared memory": ("open('/dev/shm/big', 'wb').write(bytes(1 << 24))", "out_of_space", "/dev/shm"),
    "many scratch files": (
        "for n in range(150_000): os.mknod(f'/tmp/{n}')\ntime.sleep(30)",
        "out_of_space",
        "/tmp",
    ),
    "one output under many names": (
        "open('/output/0', 'wb', 0).write(bytes(1 << 22))\n"
        f"for n in range(1, 9): os.link('/output/0', f'/output/{{n}}'){END}",
        "out_of_space",
        "/output",
    ),
    "link to a folder": (f"os.symlink('/etc', '/output/more'){END}", "bad_predictions", "link"),
    "huge output": (f"np.save({TARGET}, np.ones(1 << 21))", "out_of_space", "Write less"),
    "sparse output": (f"open({TARGET}, 'wb').truncate(1 << 40){END}", "out_of_space", "/output"),
    "many outputs": (
        f"for n in range(10001): open(f'/output/{{n}}', 'w').close(){END}",
        "out_of_space",
        "files",
    ),
    "deep output": (f"os.makedirs('/output/' + 'folder/' * 200){END}", "bad_predictions", "path"),
    "link": (f"{GOOD}os.symlink('success.npy', {TARGET}){END}", "bad_predictions", "link"),
    "pipe": (f"{GOOD}os.mkfifo({TARGET}){END}", "bad_predictions", "pipe"),
    "folder": (f"{GOOD}os.mkdir({TARGET}){END}", "bad_predictions", "plain file"),
    "pickle": (f"{GOOD}np.save({TARGET}, np.full(24, None)){END}", "bad_predictions", "pickle"),
    "bare pickle": (
        f"{GOOD}open({TARGET}, 'wb', 0).write(pickle.dumps([1])){END}",
        "bad_predictions",
        ".npy",
    ),
    "NaN": (f"{GOOD}np.save({TARGET}, np.full(24, np.nan)){END}", "bad_predictions", "finite"),
    "wrong shape": (f"{GOOD}np.save({TARGET}, np.ones((24, 2))){END}", "bad_predictions", "(24, 2)"),
    "no output": (END, "bad_predictions", "response_time.npy"),
    "segmentation fault": ("import ctypes; ctypes.string_at(0)", "crashed", "SIGSEGV"),
    "claimed platform fault": (
        'open(\'/output/failure.json\', \'wb\', 0).write(b\'{"kind": "platform_fault", "message": ""}\')\n'
        "os._exit(3)",
        "crashed",
        "code 3",
    ),
    "exit code of an engine's error": ("os._exit(125)", "crashed", "code 125"),
    "exit code of a kill": ("os._exit(137)", "crashed", "SIGKILL"),
    "signals to process 1": (
        "for number in (2, 15, 19, 9):\n    try: os.kill(1, number)\n    except OSError: pass\nos._exit(3)",
        "crashed",
        "code 3",
    ),
    "signals to all": ("os.killpg(0, signal.SIGKILL)", "crashed", "SIGKILL"),
}


@pytest.fixture(scope="module", params=SANDBOXES)
def sandbox(request):
    with confining(request.param) as opened:
        yield opened


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return hbn_release(tmp_path_factory.mktemp("misbehaviour") / "release")


@pytest.fixture
def run(sandbox, release, tmp_path):
    """Run statements after starting an orphan, and check that neither it nor a file outlives the run."""

    def evaluate(statements, log=lambda text: None, cancelled=bool, **limits):
        mark = f"600.{secrets.randbelow(10**9)}"
        orphan = f"subprocess.Popen(['sleep', '{mark}'], start_new_session=True)\n"
        entry = entry_folder(tmp_path / "entry", doing(IMPORTS + orphan + statements))
        workspace = tmp_path / "workspace"
        workspace.mkdir()
        limits = eegarena.Limits(**TIGHT | limits)
        result = _pipeline.evaluate(
            entry, release, sandbox, limits=limits, log=log, cancelled=cancelled, workspace=workspace
        )
        assert not [p for p in psutil.process_iter(["cmdline"]) if mark in (p.info["cmdline"] or ())]
        assert not list(workspace.iterdir())
        assert not left_on_engine(sandbox)
        return result

    return evaluate


@pytest.mark.parametrize(("statements", "kind", "words"), MISBEHAVIOUR.values(), ids=MISBEHAVIOUR)
def test_misbehaviour_ends_in_its_failure_kind(run, statements, kind, words):
    error = run(statements, timeout_s=2 if kind == "out_of_time" else 60).error
    assert error.kind == kind, error
    assert words in error.message


def test_a_flooded_log_is_cut_in_the_middle_and_keeps_its_traceback(run):
    log = []
    result = run("print('first line')\nfor _ in range(5000): print('x' * 999)\n1 / 0", log=log.append)
    text = "".join(log)
    assert result.error.kind == "crashed"
    assert len(text) < 17 << 10
    assert text.index("first line") < text.index("bytes of log left out") < text.index("ZeroDivisionError")


def test_pages_shared_by_forked_workers_count_once(run):
    statements = """
held = np.ones(12 << 20)
children = [os.fork() or time.sleep(0.5) or os._exit(0) for _ in range(4)]
for child in children: os.waitpid(child, 0)
"""
    assert run(statements).status == "scored"


def test_private_files_with_odd_names_and_dates_are_collected(run):
    statements = """
os.umask(0o077)
for number, time_ns in enumerate((-(1 << 62), (1 << 63) - 1)):
    folder = b"/output/.wh.\\xff\\n%d" % number
    os.mkdir(folder)
    open(folder + b"/" + b"x" * 200, "w").close()
    os.utime(folder, (time_ns, time_ns))
"""
    assert run(statements).error is None


def test_cancelling_stops_the_sandbox(run):
    log = []
    result = run(
        "print('asleep')\ntime.sleep(600)", log=log.append, cancelled=lambda: "asleep" in "".join(log)
    )
    assert result.error.kind == "cancelled"


def test_after_all_that_an_honest_entry_is_scored_and_its_orphan_ends_with_it(run, sandbox):
    sandbox.ready()
    assert run("").status == "scored"
