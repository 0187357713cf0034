import os
import pty
import re
import select
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

from eegarena import Client
from support.arenas import PASSWORD, competition_file
from support.needs import ROOT
from support.wheels import wheels_for


def type_into(script, answers, **options):
    """Run a script in a terminal, answer its prompts, and return its exit code and all that it showed."""
    ours, theirs = pty.openpty()
    shown, streams = b"", dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(["sh", "-exc", script], start_new_session=True, **streams, **options) as shell:
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "r+b", buffering=0) as terminal:
            while select.select([terminal], [], [], 600)[0] and (piece := terminal.read(1 << 16)):
                shown += piece
                for prompt in [prompt for prompt in answers if prompt.encode() in shown]:
                    terminal.write(f"{answers.pop(prompt)}\n".encode())
        try:
            return shell.wait(60), shown.decode(errors="replace")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def test_the_guide_leads_from_pip_install_to_a_place_on_the_board(server, tmp_path):
    guide = (ROOT / "docs" / "contestants.md").read_text()
    script = re.search(r"## Your first score.*?```sh\n(.*?)```", guide, re.DOTALL)[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheels = wheels_for([*project["project"]["dependencies"], *project["build-system"]["requires"]])
    server.apply(competition_file(tmp_path / "competition"))
    server.account("newcomer")
    (home := tmp_path / "home").mkdir()
    env = {
        "SOURCE": str(ROOT),
        "ARENA": server.url,
        "HOME": str(home),
        "PATH": os.pathsep.join([str(Path(sys.executable).resolve().parent), os.defpath]),
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(wheels),
        "PIP_COMPILE": "0",
        "PIP_CONFIG_FILE": os.devnull,
        **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS")},
    }
    answers = {"Username or e-mail address:": "newcomer", "Password:": PASSWORD}
    code, shown = type_into(script, answers, cwd=home, env=env)
    assert code == 0, shown
    with Client(server.url, token="") as client:
        (row,) = client.leaderboard()["leaderboard"]
    assert (row["rank"], row["team"]) == (1, "newcomer")
    assert f"Overall: {row['score']:.4f}" in shown.partition("+ eegarena submit")[0]
    assert "newcomer" in shown.partition("+ eegarena leaderboard")[2]
    assert len(list(home.glob("my-model/weights/*.npz"))) == 2
    assert not any(home.glob("eeg-env/lib/*/site-packages/mne"))
