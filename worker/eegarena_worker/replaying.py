"""Replay an entry, in the environment and under the limits of its phase."""

from eegarena._errors import RunFailure
from eegarena._pipeline import started
from eegarena._replaying import replay
from eegarena._sandbox import Limits
from eegarena_core import predictions, release_cache, replays
from eegarena_worker.environments import Environment
from eegarena_worker.idle_jobs import Bench


def run_replay(bench: Bench, job: replays.Replay) -> tuple[RunFailure | None, dict[str, object]]:
    arena = bench.arena
    with arena.read() as db:
        order = replays.order(db, job)
    scored = predictions.load(arena.storage, order.predictions_key) if order.predictions_key else {}
    with (
        release_cache.borrowed(arena, order.release, bench.interrupted) as release,
        Environment(arena, order).entry(bench.sandbox, log=bench.log, cancelled=bench.interrupted) as entry,
        started(
            entry.archive,
            release,
            entry.sandbox,
            order.tasks,
            {"submission": entry.sha256},
            limits=Limits(**order.limits),
            archive_limits=arena.settings.archive_limits,
            installer=entry.installer,
            log=bench.log,
            cancelled=bench.interrupted,
            workspace=bench.scratch,
        ) as run,
    ):
        findings = replay(run, release, order.tasks, scored, seed=order.seed)
    return None, {"findings": findings.to_json()}
