"""A real server that holds a large simulated competition, and a stand-in for its workers."""

import importlib
import multiprocessing
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from multiprocessing.synchronize import Event
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from sqlalchemy import insert, select, text
from sqlalchemy.orm import Session

from benchmarks.contest import contest
from benchmarks.ratios import UnavailableError, kept
from eegarena import Release
from eegarena_core import competitions, replicates, runs, tokens
from eegarena_core.accounts import User
from eegarena_core.arena import Arena
from eegarena_core.competitions import Phase
from eegarena_core.database import utc_now
from eegarena_core.entries import Run, Submission
from eegarena_core.settings import Settings
from eegarena_core.teams import Membership, Team
from eegarena_scoring import Replicates, Resampled

PAGE = "/competitions/speed/leaderboard"
API = f"/api/v1{PAGE}"
ENTRIES_A_TEAM = 20
DAILY_LIMIT = 2
_LUCK = np.random.default_rng(0).normal(0, 0.02, 1000)


@dataclass(frozen=True)
class Crowd:
    """Team, user and token n belong together, counting from 1. Team 1 is a baseline."""

    port: int
    arena: Arena
    teams: int
    secret: str

    def token(self, team: int, kind: str = "api") -> str:
        return f"{self.secret}-{kind}-{team}"

    def readers(self, path: str, *, signed_in: bool) -> list[bytes]:
        """Requests for a board: a stranger's, or one from each team."""
        if not signed_in:
            return [request(path)]
        name, kind = ("Authorization: Bearer ", "api") if path == API else ("Cookie: eegarena=", "browser")
        order = np.random.default_rng(0).permutation(self.teams) + 1
        return [request(path, name + self.token(team, kind)) for team in order]


def request(path: str, *headers: str, method: str = "GET") -> bytes:
    return "\r\n".join([f"{method} {path} HTTP/1.1", "Host: 127.0.0.1", *headers, "", ""]).encode()


@contextmanager
def crowd(folder: Path, database: str, teams: int) -> Iterator[Crowd]:
    release = Release(kept(folder / "release", _support("releases").hbn_release))
    with ExitStack() as stack:
        url = None
        if database == "PostgreSQL":
            if not any(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
                raise UnavailableError("Install postgresql.")
            url = stack.enter_context(_support("services").postgresql()).new_database()
        settings = {"EEGARENA_WORKERS": "0", "EEGARENA_DATABASE_URL": url or ""}
        server = stack.enter_context(contest(folder / "server", release, "eeg-foundation", settings=settings))
        # Not from the environment, which could lead to a real database.
        own = Settings.model_construct(dir=folder / "server", database_url=url)
        made = Crowd(
            int(server.url.rpartition(":")[2]), stack.enter_context(Arena(own)), teams, secrets.token_hex()
        )
        with made.arena.write() as db:
            _fill(db, made)
        yield made


@contextmanager
def results_arriving(made: Crowd, a_second: float, *, invent: bool) -> Iterator[None]:
    """Another process ends queued runs as a worker does, but runs nothing. `invent` has it queue them too."""
    context = multiprocessing.get_context("spawn")
    began, stop = context.Event(), context.Event()
    arguments = (made.arena.settings, made.teams if invent else 0, a_second, began, stop)
    (process := context.Process(target=_work, args=arguments)).start()
    try:
        began.wait(60)
        yield
    finally:
        stop.set()
        process.join()
    if process.exitcode:
        raise RuntimeError("The stand-in for the workers failed.")


def end_a_run(arena: Arena, random: np.random.Generator) -> bool:
    with arena.write() as db:
        waiting = select(Run.id, Submission.team_id).join(Submission).where(Run.state == "queued")
        if (found := db.execute(waiting.order_by(Run.id).limit(1)).first()) is None:
            return False
        held = runs.claim(db, arena.settings, found[0], worker="stand-in", now=utc_now())
    assert held is not None
    # Teams get better: about one result in four is its team's best.
    score = _skill(found[1]) + random.normal(0.025, 0.02)
    scores = _scores([task.model_dump() for task in held.tasks], score, random)
    outcome = runs.Outcome(overall=score, scores=scores, replicates=_resampled(scores, score, random))
    with arena.write() as db:
        return runs.finish(db, arena.settings, held, outcome, now=utc_now())


def _work(settings: Settings, teams: int, a_second: float, began: Event, stop: Event) -> None:
    random = np.random.default_rng(1)
    with Arena(settings) as arena:
        began.set()
        due = time.monotonic()
        while not stop.wait((due := due + 1 / a_second) - time.monotonic()):
            if teams:
                with arena.write() as db:
                    phase, team = competitions.find(db, None).phases[0], int(random.integers(2, teams + 1))
                    db.add(
                        entry := Submission(**_entry(phase, team), submitted_at=utc_now(), status="queued")
                    )
                    db.flush()
                    runs.enqueue(db, entry, phase, "public", utc_now())
            end_a_run(arena, random)


def _support(name: str) -> ModuleType:
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    return importlib.import_module(f"support.{name}")


def _skill(team: int) -> float:
    return float(np.random.default_rng(team).normal(0.3, 0.08))


def _scores(tasks: list[dict[str, Any]], score: float, random: np.random.Generator) -> dict[str, Any]:
    return {
        task["name"]: {"score": score, "metrics": {each["name"]: random.random() for each in task["metrics"]}}
        for task in tasks
    }


def _resampled(scores: dict[str, Any], score: float, random: np.random.Generator) -> Resampled:
    drawn = Replicates(values=score + _LUCK + random.normal(0, 0.01, 1000), subjects=300, draws="simulated")
    return Resampled(overall=drawn, tasks=dict.fromkeys(scores, drawn))


def _entry(phase: Phase, team: int) -> dict[str, Any]:
    texts = dict.fromkeys(("public_id", "filename", "note", "storage_key", "sha256"), secrets.token_hex(12))
    return {**texts, "phase_id": phase.id, "team_id": team, "user_id": team, "size": 1, "charged": True}


def _fill(db: Session, made: Crowd) -> None:
    """Sixty days of entries. Each team's best and latest have replicates: boards read no others."""
    competition, start = competitions.find(db, None), utc_now() - timedelta(days=62)
    phase, numbers, random = competition.phases[0], range(1, made.teams + 1), np.random.default_rng(0)
    phase.daily_limit = DAILY_LIMIT
    user = {"password_hash": "", "is_admin": False, "created_at": start}
    db.execute(insert(User), [{"username": f"user{n}", "key": f"user{n}", **user} for n in numbers])
    team = {"competition_id": competition.id, "created_at": start}
    named = ({"name": f"Team {n}", "key": f"team {n}", "baseline": n == 1} for n in numbers)
    db.execute(insert(Team), [{**each, **team, "invitation_code": secrets.token_hex()} for each in named])
    member = {"competition_id": competition.id, "joined_at": start}
    db.execute(insert(Membership), [{"user_id": n, "team_id": n, **member} for n in numbers])
    for kind in ("api", "browser"):
        token = {"kind": kind, "name": "", "created_at": start}
        own = (
            {"id": f"{kind}{n}", "user_id": n, "digest": tokens.digest(made.token(n, kind))} for n in numbers
        )
        db.execute(insert(tokens.Token), [each | token for each in own])
    owners, skills = random.permutation([*numbers] * ENTRIES_A_TEAM).tolist(), {n: _skill(n) for n in numbers}
    entries, ended = [], []
    for key, owner in enumerate(owners, 1):
        score, at = skills[owner] + random.normal(0, 0.02), start + timedelta(days=60) * key / len(owners)
        result = {"overall": score, "scores": _scores(phase.tasks, score, random), "status": "scored"}
        entries.append({**_entry(phase, owner), **result, "submitted_at": at})
        times = dict.fromkeys(("queued_at", "due_at", "started_at", "finished_at"), at)
        run = {"release_id": phase.release_id, "stage": "public", "state": "passed", "queue": phase.queue}
        ended.append({"submission_id": key, **run, **times})
    db.execute(insert(Submission), entries)
    db.execute(insert(Run), ended)
    latest = {owner: key for key, owner in enumerate(owners, 1)}
    best = {
        owners[key - 1]: key
        for key in sorted(range(1, len(owners) + 1), key=lambda k: entries[k - 1]["overall"])
    }
    drawn = []
    for key in {*latest.values(), *best.values()}:
        each = _resampled({}, entries[key - 1]["overall"], random).overall
        drawn += [replicates.row(key, "live", None, each)]
        drawn += [drawn[-1] | {"task": task["name"]} for task in phase.tasks]
    db.execute(insert(replicates.StoredReplicates), drawn)
    if db.get_bind().dialect.name == "postgresql":
        # As autovacuum would have, over those days.
        db.execute(text("ANALYZE"))
