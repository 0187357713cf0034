import psutil

from eegarena import Client
from support.arenas import competition_file
from support.commands import eegarena_json
from support.entries import doing, entry_zip
from support.servers import real_server, wait_until


def alive(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


def test_serve_stops_all_that_it_started_and_the_run_is_taken_up_after_a_restart(tmp_path):
    entry = entry_zip(
        tmp_path / "slow.zip", doing("import time; print('asleep', flush=True); time.sleep(600)")
    )
    with real_server(tmp_path / "server", competition_file(tmp_path / "competition")) as server:
        ada = server.account("ada")
        submission = eegarena_json("submit", entry, "--no-wait", env=ada)["id"]
        with Client(server.url, token=ada["EEGARENA_TOKEN"]) as client:
            wait_until(lambda: "asleep" in client.log(submission))
        started = psutil.Process(server.process.pid).children(recursive=True)
        assert {"valkey-server", "bwrap"} <= {process.name() for process in started}
    assert server.process.returncode == 0
    wait_until(lambda: not alive(started), seconds=10)

    with (
        real_server(tmp_path / "server") as server,
        Client(server.url, token=ada["EEGARENA_TOKEN"]) as client,
    ):
        wait_until(lambda: client.log(submission).count("asleep") == 2)
        children = psutil.Process(server.process.pid).children(recursive=True)
        sandbox = [process for process in children if process.name() == "bwrap"]
        assert alive(sandbox)
        assert not client.cancel(submission)["uses_quota"]
        wait_until(lambda: not alive(sandbox))
