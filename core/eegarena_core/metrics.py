"""Prometheus metrics. Those of runs are read from the database, so every web process gives the same.

No label comes from a visitor, and no figure is a score or the duration of a run.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from shutil import disk_usage
from typing import Any, get_args

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from eegarena._errors import FailureKind
from eegarena_core import workers
from eegarena_core.arena import Arena
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import IN_FLIGHT, Run, Status, Submission
from eegarena_core.errors import UnavailableError
from eegarena_core.health import Readiness
from eegarena_core.request_counts import RequestCounts

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@dataclass
class _Collected(Collector):
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


def exposition(arena: Arena, readiness: Readiness, counts: RequestCounts, *, now: datetime) -> bytes:
    """While the database is down, it has all that does not come from there."""
    up, recorded = dict(readiness.parts), []
    if up.get("database"):
        try:
            with arena.read() as db:
                recorded = [*_queues(db, now), _submissions(db), *_failures(db)]
        except UnavailableError:
            up["database"] = False
    free = disk_usage(arena.settings.dir).free
    own = [
        _gauge("up", "Whether a part answers.", ["part"], {(part,): works for part, works in up.items()}),
        _gauge("disk_free_bytes", "Room on the disk of the server's folder.", [], {(): free}),
    ]
    return generate_latest(_Collected([*own, *recorded, *counts.collect()]))


def _queues(db: Session, now: datetime) -> Iterator[Metric]:
    in_flight = db.execute(
        select(Run.queue, Run.state, func.count(), func.min(Run.queued_at))
        .where(Run.state.in_(IN_FLIGHT))
        .group_by(Run.queue, Run.state)
    ).all()
    queues = {*db.scalars(select(Phase.queue)), *(row.queue for row in in_flight)}
    # Zeros are written out, since an alert cannot fire on a series that is absent.
    runs: dict[tuple[str, str], int] = {(queue, state): 0 for queue in queues for state in IN_FLIGHT}
    waits = {(queue,): 0.0 for queue in queues}
    for queue, state, count, oldest in in_flight:
        runs[queue, state] = count
        if state == "queued":
            waits[queue,] = max((now - oldest).total_seconds(), 0)
    yield _gauge("runs", "Runs in flight.", ["queue", "state"], runs)
    yield _gauge("longest_wait_seconds", "The age of the oldest queued run.", ["queue"], waits)
    able = [each for each in workers.list_workers(db, now=now) if each.alive and not each.problem]
    serving = {(queue,): sum(queue in each.queues for each in able) for queue in queues}
    yield _gauge("workers", "Workers that are alive and can take runs.", ["queue"], serving)


def _submissions(db: Session) -> Metric:
    keys = (Submission.phase_id, Submission.status)
    counted = {
        (phase, status): count
        for phase, status, count in db.execute(select(*keys, func.count()).group_by(*keys))
    }
    values = {
        (slug, name, status): counted.get((phase, status), 0)
        for phase, slug, name in db.execute(select(Phase.id, Competition.slug, Phase.name).join(Competition))
        for status in get_args(Status)
    }
    return _gauge("submissions", "Accepted submissions.", ["competition", "phase", "status"], values)


def _failures(db: Session) -> Iterator[Metric]:
    query = select(Run.error_kind, func.count()).where(Run.state == "failed").group_by(Run.error_kind)
    counted = dict(db.execute(query.where(Run.parent_id.is_(None))).all())
    failures = CounterMetricFamily("eegarena_failures", "Submissions that failed.", labels=["kind"])
    for kind in FailureKind:
        failures.add_metric([kind.value], counted.get(kind.value, 0))
    yield failures
    faults = db.scalar(select(func.sum(Run.faults))) or 0
    yield CounterMetricFamily("eegarena_faults", "Tries of a run that met a platform fault.", value=faults)


def _gauge(name: str, about: str, labels: Sequence[str], values: Mapping[Any, float]) -> Metric:
    gauge = GaugeMetricFamily(f"eegarena_{name}", about, labels=labels)
    for label_values, value in sorted(values.items()):
        gauge.add_metric(label_values, value)
    return gauge
