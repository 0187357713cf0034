"""The doctor's checks of what the phases need: workers and releases."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena._errors import ArenaError
from eegarena._release import MANIFEST
from eegarena_cli.doctor_findings import Finding, Status, from_error
from eegarena_core import release_cache, workers
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import IN_FLIGHT, Submission
from eegarena_core.releases import RegisteredRelease, ReleaseView, open_release


def queues(db: Session, *, stopped: bool, now: datetime) -> Iterator[Finding]:
    """A phase without a worker is a fault once it is open, unless the whole server is stopped."""
    alive = [worker for worker in workers.list_workers(db, now=now) if worker.alive]
    if not (phases := _unfinished(db, now)):
        mend = "Add one with: eegarena competition apply FILE"
        yield Finding("phases", "note", "None is open or still to come.", mend)
    for phase in phases:
        name = f"workers {db.get_one(Competition, phase.competition_id).slug}/{phase.name}"
        gpus = phase.limits.get("gpus", 0)
        serving = [worker for worker in alive if phase.queue in worker.queues]
        large = [worker for worker in serving if worker.gpus >= gpus]
        status: Status = "note" if stopped or phase.state(now) == "upcoming" else "fault"
        if able := [worker for worker in large if not worker.problem]:
            yield Finding(name, "ok", f"{len(able)} on the queue {phase.queue}.")
        elif large:
            yield Finding(name, status, f"The worker {large[0].name} takes no runs.", large[0].problem)
        elif serving:
            message = f"A run needs {gpus} GPU(s), and no worker on the queue {phase.queue} has as many."
            yield Finding(name, status, message, "Start one that has, or lower the phase's resources.gpus.")
        else:
            mend = f"Start one with: eegarena worker --queue {phase.queue}"
            yield Finding(name, status, f"No worker serves the queue {phase.queue}.", mend)


def releases(db: Session, published: set[str] | None, *, now: datetime) -> Iterator[Finding]:
    """`published` holds the storage's keys, where workers get releases from there."""
    needed = {each for phase in _unfinished(db, now) for each in (phase.release_id, phase.trial_release_id)}
    for row in db.scalars(select(RegisteredRelease).order_by(RegisteredRelease.id)):
        name = f"release {row.name}"
        status: Status = "fault" if row.id in needed else "note"
        mend = f"Put it back, or give its place with: eegarena admin add-release {row.name} FOLDER"
        if published is None:
            try:
                open_release(ReleaseView.model_validate(row)).verify(quick=True)
                yield Finding(name, "ok", f"Every file is at {row.path}, at its size.")
            except (ArenaError, OSError) as error:
                yield replace(from_error(name, status, error), mend=mend)
        elif f"{release_cache.PREFIX}{row.hash}/{MANIFEST}" in published:
            yield Finding(name, "ok", "It is published in the storage.")
        else:
            yield Finding(name, status, "The storage lacks it.", mend)


def _unfinished(db: Session, now: datetime) -> list[Phase]:
    busy = set(db.scalars(select(Submission.phase_id).where(Submission.status.in_(IN_FLIGHT))))
    phases = db.scalars(select(Phase).order_by(Phase.competition_id, Phase.starts_at))
    return [phase for phase in phases if phase.state(now) != "closed" or phase.id in busy]
