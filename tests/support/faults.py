"""Break a real cluster while teams submit to it, then audit what became of every submission.

Each fault strikes while a hidden run is in its sandbox, since that is where quota is at stake.
"""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from sqlalchemy import text

from eegarena_core.entries import Run
from eegarena_core.queue import announce
from support.arenas import add_competition, wait_for
from support.clusters import Cluster
from support.contestants import COMPETITIONS, MARKER, WORKING, Contestant, entries

FAULTS = (
    "kill_worker",
    "kill_web",
    "flush_broker",
    "restart_database",
    "restart_engine",
    "fill_storage",
    "deliver_twice",
    "cancel",
)
_MIX = {"public": 4, "other public": 3, "sealed": 1, "broken": 1, "leaking": 1}
_LIMIT = 1000
_PATIENCE = 600

# The database itself notes every ending, and every change after one: the code under test has no say.
_AUDIT = """
CREATE TABLE endings (public_id text);
CREATE FUNCTION note_ending() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO endings VALUES (NEW.public_id); RETURN NEW; END';
CREATE TRIGGER ending AFTER UPDATE ON submissions FOR EACH ROW
    WHEN (NEW.status IN ('scored', 'failed') OR OLD.status IN ('scored', 'failed'))
    EXECUTE FUNCTION note_ending()
"""
_HIDDEN_RUN = """
SELECT r.id, r.attempt, r.worker, r.state,
    (SELECT string_agg(text, '' ORDER BY start) FROM log_pieces WHERE run_id = r.id) AS log
FROM runs r JOIN submissions s ON s.id = r.submission_id WHERE s.public_id = :id AND r.stage = 'hidden'
"""


def run_faults(root, *, submissions, faults, seed=0, outage_seconds=0, progress=None, **settings):
    """Make `submissions` in all, and inflict the named `faults` in order. Returns the audit."""
    started = time.monotonic()
    with Cluster(root, max_in_flight=_LIMIT, **settings) as cluster, closing(Drill(cluster, root)) as drill:
        drill.outage_seconds = outage_seconds
        others = random.Random(seed).choices(list(_MIX), list(_MIX.values()), k=submissions - len(faults))
        with ThreadPoolExecutor(4) as pool:
            sending = []
            for number, fault in enumerate(faults):
                target = drill.start_target("endless" if fault == "cancel" else "slow")
                sending += [pool.submit(drill.submit, name) for name in others[number :: len(faults)]]
                getattr(drill, fault)(target)
                if progress:
                    progress(number + 1, len(faults))
            accepted = {each.result() for each in sending} | set(drill.targets)
        wait_for(
            lambda: not drill.rows("SELECT 1 FROM submissions WHERE status IN ('queued', 'running')"), 3600
        )
        audit = drill.audit(accepted)
    return {"faults": dict(Counter(faults)), **audit, "seconds": round(time.monotonic() - started)}


class Drill:
    def __init__(self, cluster, root):
        self.cluster, self.arena = cluster, cluster.arena
        phase = {"total_limit": _LIMIT, "daily_limit": None}
        options = {"warm_up": phase, "final": phase, "tasks": ["hbn-factors"]}
        add_competition(self.arena, root / "competition", name="Open Challenge", **options)
        add_competition(self.arena, root / "competition", sealed_open=True, **options)
        with self.arena.write() as db:
            db.execute(text(_AUDIT))
        self.entries = entries(root / "competition")
        self.teams = [Contestant(self.arena, cluster.url, f"team-{number}") for number in range(4)]
        self.targets, self.undisturbed, self.outage_seconds = [], [], 0
        self.times = {"taken_up": [], "container_removed": [], "cancel": []}
        self.numbers = iter(range(10**6))

    def close(self):
        for team in self.teams:
            team.http.close()

    def rows(self, query, **values):
        time.sleep(0.1)
        with self.arena.read() as db:
            return db.execute(text(query), values).all()

    def hidden_run(self, target):
        return next(iter(self.rows(_HIDDEN_RUN, id=target)), None)

    def submit(self, name, team=None):
        number = next(self.numbers)
        return (team or self.teams[1 + number % 3]).submit(self.entries[name], f"{name} #{number}")

    def start_target(self, name):
        target = self.submit(name, self.teams[0])
        wait_for(lambda: (run := self.hidden_run(target)) and WORKING in (run.log or ""), _PATIENCE)
        self.targets.append(target)
        return target

    def time_until(self, **conditions):
        started = time.monotonic()
        while conditions:
            assert time.monotonic() - started < _PATIENCE, f"never: {list(conditions)}"
            time.sleep(0.1)
            for name in [name for name, condition in conditions.items() if condition()]:
                self.times[name].append(time.monotonic() - started)
                del conditions[name]

    def kill_worker(self, target):
        """It stays dead until the other worker, from its own folder, has cleared up after it."""
        run = self.hidden_run(target)
        node = self.cluster.nodes.named(run.worker)
        self.cluster.nodes.kill(node)
        owner = f"{target}-{run.id}-{run.attempt}"
        # On a busy machine the run may have ended first. The audit counts the kills that were in time.
        if self.cluster.containers(owner) and self.hidden_run(target).state == "running":
            self.time_until(
                taken_up=lambda: self.hidden_run(target).attempt > run.attempt,
                container_removed=lambda: not self.cluster.containers(owner),
            )
        self.cluster.nodes.start(node, "worker")

    def kill_web(self, target):
        incoming = self.cluster.nodes.root / "web" / "incoming"
        earlier = set(incoming.iterdir())

        def body():
            yield bytes(3 << 20)
            wait_for(lambda: any(_size(path) >= 1 << 20 for path in set(incoming.iterdir()) - earlier))
            for process in self.cluster.nodes.web_processes():
                process.kill()
            yield bytes(3 << 20)

        assert self.teams[0].upload(self.entries["sealed"], "cut short", body()) is None
        self.undisturbed.append(target)

    def flush_broker(self, target):
        for _ in range(10):
            self.cluster.broker.flush()
            time.sleep(0.1)
        self.cluster.broker.restart()
        self.undisturbed.append(target)

    def restart_database(self, target):
        """It is away when the run ends, and for longer than a lease."""
        with self.cluster.database.stopped():
            assert self.teams[0].ask("GET", "submissions").json()["error"]["kind"] == "unavailable"
            time.sleep(self.arena.settings.lease_seconds + 1)
        self.undisturbed.append(target)

    def restart_engine(self, _target):
        self.cluster.engine.restart()

    def fill_storage(self, target):
        """It is full when the run's predictions are to be kept."""
        with self.cluster.storage_full():
            assert self.teams[0].upload(self.entries["sealed"], "no room").status_code == 503
            wait_for(lambda: not self.cluster.containers(target), _PATIENCE)
            time.sleep(2)
        self.undisturbed.append(target)

    def deliver_twice(self, target):
        """Every message so far: of runs that wait, that run and that have ended."""
        with self.arena.write() as db:
            for run in db.query(Run):
                announce(db, run.id, run.queue)
        self.undisturbed.append(target)

    def cancel(self, target):
        assert self.cluster.containers(target)
        self.teams[0].ask("POST", f"submissions/{target}/cancel").raise_for_status()
        self.time_until(cancel=lambda: not self.cluster.containers(target))

    def long_outage(self, _target):
        """The engine and the broker are away throughout, and the database for the first third."""
        with self.cluster.engine_stopped(), self.cluster.broker.stopped():
            with self.cluster.database.stopped():
                time.sleep(self.outage_seconds / 3)
            time.sleep(self.outage_seconds * 2 / 3)

    def audit(self, accepted):
        """Every count under "wrong" should be 0."""
        endings = Counter(row.public_id for row in self.rows("SELECT public_id FROM endings"))
        views, quota_lost = {}, 0
        for team in self.teams:
            team.read_everything()
            own = {view["id"]: view for view in team.submissions()}
            views |= own
            for phase, slug in COMPETITIONS.items():
                due = sum(self.entry(view).charged for view in own.values() if view["phase"] == phase)
                left = team.get(f"competitions/{slug}/quota", phase=phase)["total_left"]
                quota_lost += abs(_LIMIT - due - left)
        replies = [reply for team in self.teams for reply in team.replies]
        with suppress(AssertionError):
            wait_for(lambda: not self.cluster.leftovers() and not self.workspaces(), 45)
        wrong = {
            "lost": len(accepted - set(views)),
            "not_exactly_one_result": sum(endings[each] != 1 for each in views),
            "wrong_result": sum(not self.ended_as_it_should(view) for view in views.values()),
            "quota_lost": quota_lost,
            "run_again_needlessly": sum(self.hidden_run(each).attempt != 1 for each in self.undisturbed),
            "replies_with_marker": sum(MARKER in body for _, body in replies),
            "replies_500": sum(status == 500 for status, _ in replies),
            "containers_or_volumes_left": len(self.cluster.leftovers()),
            "workspaces_left": len(self.workspaces()),
            "workers_dead": sum(each.poll() is not None for each in self.cluster.nodes.processes.values()),
        }
        return {
            "submissions": len(views),
            "results": dict(
                Counter((view["error"] or {"kind": "scored"})["kind"] for view in views.values())
            ),
            "runs_repeated": len(self.rows("SELECT 1 FROM runs WHERE attempt > 1")),
            "hidden_logs_with_marker": len(
                self.rows("SELECT DISTINCT run_id FROM log_pieces WHERE strpos(text, :it) > 0", it=MARKER)
            ),
            "empty_volumes_that_the_engine_unlabelled": len(self.cluster.stillborn_volumes()),
            "replies": len(replies),
            "replies_503": sum(status == 503 for status, _ in replies),
            "timed_seconds": {
                name: [round(t, 1) for t in sorted(times)] for name, times in self.times.items()
            },
            "wrong": wrong,
        }

    def entry(self, view):
        return self.entries[view["note"].partition(" #")[0]]

    def ended_as_it_should(self, view):
        entry = self.entry(view)
        return (view["overall"], view["error"] and view["error"]["kind"]) == (entry.score, entry.error)

    def workspaces(self):
        return list(self.cluster.nodes.root.glob("worker-*/work/*"))


def _size(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
