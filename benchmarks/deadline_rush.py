"""500 uploads in a minute on a large board: none lost, none over quota, and the board's p95 against idle."""

import hashlib
import io
import json
import queue
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import TypeVar

import numpy as np
from sqlalchemy import select

from benchmarks.crowd import API, DAILY_LIMIT, Crowd, end_a_run, request, results_arriving
from benchmarks.http_load import Connection, require_ok
from benchmarks.ratios import Ratio
from eegarena_core.entries import Submission

T = TypeVar("T")

_READS_A_SECOND = 50
# Half as fast as the uploads come, so that a queue builds up.
_RESULTS_A_SECOND = 4
_WEIGHTS_BYTES = 1 << 20


def measure_on(made: Crowd, kinds: list[list[bytes]], database: str, quick: bool) -> Ratio:
    """`kinds` are the requests of each kind of reader. No team has uploaded yet today."""
    uploads, seconds = (20, 2.4) if quick else (500, 60)
    # The empty route shows how much of a wait is not the board's doing.
    kinds = [*kinds, [request("/healthz")]]
    reads = [each[turn % len(each)] for turn in range(made.teams) for each in kinds]
    idle = _read(made, reads, seconds / 8)
    archive, senders = _archive(), range(2, 2 + uploads // DAILY_LIMIT)
    # A team sends its day's uploads at once, and every fifth one more than that.
    plan = [
        (seconds * turn / len(senders), partial(_upload, made, team, archive))
        for turn, team in enumerate(senders)
        for _ in range(DAILY_LIMIT + (turn % 5 == 0))
    ]
    with results_arriving(made, _RESULTS_A_SECOND, invent=False), ThreadPoolExecutor(1) as beside:
        sending = beside.submit(_on_time, plan)
        rush, sent = _read(made, reads, seconds), sending.result()
    accepted = [key for _, key in sent if key]
    _require_all_kept(made, accepted, archive, dict.fromkeys(senders, DAILY_LIMIT))
    empty = slice(len(kinds) - 1, None, len(kinds))
    details = {"empty_idle_ms": _spread(idle[empty]), "empty_rush_ms": _spread(rush[empty])}
    del idle[empty], rush[empty]
    return Ratio(
        work=f"The board's p95 in the rush, on {database}",
        baseline="the idle server",
        measured=float(np.percentile(rush, 95)),
        against=float(np.percentile(idle, 95)),
        unit="ms",
        at_most=3,
        details={
            **details,
            "accepted": len(accepted),
            "refused_for_quota": len(sent) - len(accepted),
            "idle_ms": _spread(idle),
            "rush_ms": _spread(rush),
            "upload_ms": _spread([took for took, _ in sent]),
        },
    )


def _spread(times: list[float]) -> dict[str, float]:
    return {f"p{share}": round(float(np.percentile(times, share)), 2) for share in (50, 95, 99, 100)}


def _on_time(plan: Sequence[tuple[float, Callable[[], T]]]) -> list[tuple[float, T]]:
    """Start each job at its second, whether or not the last has ended. Returns milliseconds and results."""

    def run(asked: float, job: Callable[[], T]) -> tuple[float, T]:
        result = job()
        return 1000 * (time.perf_counter() - asked), result

    started, running = time.perf_counter(), []
    with ThreadPoolExecutor(64) as threads:
        for at, job in plan:
            time.sleep(max(0, started + at - time.perf_counter()))
            running.append(threads.submit(run, time.perf_counter(), job))
    return [each.result() for each in running]


def _read(made: Crowd, requests: Sequence[bytes], seconds: float) -> list[float]:
    free: queue.SimpleQueue[Connection] = queue.SimpleQueue()

    def read(asked: bytes) -> None:
        try:
            connection = free.get_nowait()
        except queue.Empty:
            connection = Connection(made.port)
        require_ok(*connection.ask(asked))
        free.put(connection)

    turns = range(int(seconds * _READS_A_SECOND))
    done = _on_time([(n / _READS_A_SECOND, partial(read, requests[n % len(requests)])) for n in turns])
    while not free.empty():
        free.get().close()
    return [took for took, _ in done]


def _archive() -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("submission.py", "class Model: ...\n")
        archive.writestr("weights.bin", np.random.default_rng(0).bytes(_WEIGHTS_BYTES))
    return content.getvalue()


def _upload(made: Crowd, team: int, archive: bytes) -> str | None:
    """The submission's id, or None if the quota refused it."""
    headers = (f"Authorization: Bearer {made.token(team)}", f"Content-Length: {len(archive)}")
    head = request(API.replace("leaderboard", "submissions"), *headers, method="POST")
    with closing(Connection(made.port)) as connection:
        status, body = connection.ask(head + archive)
    if status == 201:
        return str(json.loads(body)["id"])
    if b"daily limit" not in body:
        raise RuntimeError(f"An upload got {status}: {body[:300]!r}")
    return None


def _require_all_kept(made: Crowd, accepted: list[str], archive: bytes, wanted: dict[int, int]) -> None:
    random = np.random.default_rng(2)
    while end_a_run(made.arena, random):
        pass
    with made.arena.read() as db:
        rows = db.scalars(select(Submission).filter_by(sha256=hashlib.sha256(archive).hexdigest())).all()
    if Counter(row.team_id for row in rows) != wanted:
        raise RuntimeError("A team has more or fewer uploads than its quota.")
    if sorted(row.public_id for row in rows if row.status == "scored") != sorted(accepted):
        raise RuntimeError("An accepted upload was not scored.")
    for row in rows:
        with made.arena.storage.fetch(row.storage_key) as stored:
            if stored.read_bytes() != archive:
                raise RuntimeError("An upload was not stored whole.")
