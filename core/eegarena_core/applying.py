"""Make the server's records agree with a competition file."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena._release import Release
from eegarena._trial_release import write_trial_release
from eegarena_core import competitions, names, release_cache, releases
from eegarena_core.arena import Arena
from eegarena_core.competition_file import CompetitionFile, PhaseFile
from eegarena_core.competitions import Competition, CompetitionView, MetricView, Phase, TaskView
from eegarena_core.database import add_unique
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError
from eegarena_core.releases import RegisteredRelease, ReleaseView
from eegarena_core.views import View
from eegarena_scoring import TaskWeights

Progress = Callable[[int, int], None] | None

# Scores from before and after a change to one of these could not be compared.
_FIXED_ONCE_USED = ("release_id", "sealed", "tasks")
_WRITTEN_AS = {
    "starts_at": "start",
    "ends_at": "end",
    "release_id": "release",
    "trial_release_id": "trial_release",
    "limits": "resources",
}


class Applied(View):
    competition: CompetitionView
    changes: list[str]


@dataclass(frozen=True)
class _Source:
    """A release that the file names, and the name that it has or would like."""

    name: str
    release: Release


def apply(
    arena: Arena, file: CompetitionFile, folder: Path, *, now: datetime, progress: Progress = None
) -> Applied:
    """Create or update a competition, wholly or not at all. Release folders are relative to `folder`."""
    with ExitStack() as stack:
        # Hashing and copying are slow, so they come before the transaction.
        written = {name for phase in file.phases for name in (phase.release, phase.trial_release) if name}
        sources = {name: _resolve(arena, name, folder, stack, progress) for name in sorted(written)}
        trials = {phase.name: _trial(arena, file, phase, sources) for phase in file.phases if phase.sealed}
        for source in (*sources.values(), *trials.values()):
            release_cache.publish(arena, source.release, progress=progress)
        db = stack.enter_context(arena.write())
        changes: list[str] = []
        competition = _update_competition(db, file, now, changes)
        wanted = {
            phase.name: _phase_values(db, file, phase, sources[phase.release], trials.get(phase.name), now)
            for phase in file.phases
        }
        _update_phases(db, competition, wanted, changes)
        db.flush()
        _refuse_exposure(db)
        db.expire_all()
        return Applied(competition=competitions.get(db, file.slug, now=now), changes=changes)


def _resolve(arena: Arena, written: str, folder: Path, stack: ExitStack, progress: Progress) -> _Source:
    path = folder / Path(written).expanduser()
    with arena.read() as db:
        named = releases.find(db, written)
        view = ReleaseView.model_validate(named) if named else None
    if view is not None and not (path / "release.json").exists():
        return _Source(view.name, stack.enter_context(release_cache.reachable(arena, view)))
    if not path.exists():
        raise NotFoundError(
            f"The release {written} is neither registered nor a folder at {path}. Prepare it there, "
            f"or register it with: eegarena admin add-release {written} FOLDER"
        )
    release = Release(path)
    with arena.read() as db:
        row = releases.with_hash(db, release.hash)
        known = ReleaseView.model_validate(row) if row else None
    release.verify(quick=known is not None and known.path == str(release.path), progress=progress)
    return _Source(known.name if known else release.path.name, release)


def _trial(arena: Arena, file: CompetitionFile, phase: PhaseFile, sources: Mapping[str, _Source]) -> _Source:
    if phase.trial_release is not None:
        return sources[phase.trial_release]
    public = [other for other in file.phases if not other.sealed]
    if not public:
        raise InvalidError(
            f"The sealed phase {phase.name} has no public data for its trial. "
            "Give it a trial_release, or add a phase that is not sealed."
        )
    latest = ([other for other in public if other.start < phase.start] or public)[-1]
    source = sources[latest.release]
    out = arena.trials / source.release.hash[:16]
    out.parent.mkdir(exist_ok=True)
    release = Release(out) if out.exists() else write_trial_release(source.release, out)
    return _Source(f"{source.name}-trial", release)


def _update_competition(db: Session, file: CompetitionFile, now: datetime, changes: list[str]) -> Competition:
    values = file.model_dump(include={"name", "description", "preset", "timezone"})
    values["environments"] = file.environments.view().model_dump()
    competition = competitions.lookup(db, file.slug)
    if competition is None:
        competition = Competition(slug=file.slug, created_at=now, phases=[], **values)
        add_unique(
            db, competition, ConflictError(f"{file.slug} was created meanwhile. Apply the file again.")
        )
        changes.append(f"Created the competition {file.slug}")
    elif changed := _assign(competition, values):
        changes.append(f"Changed {_listed(changed)}")
    return competition


def _update_phases(
    db: Session, competition: Competition, wanted: Mapping[str, dict[str, Any]], changes: list[str]
) -> None:
    old = {names.key(phase.name): phase for phase in competition.phases}
    for name, values in wanted.items():
        phase = old.pop(names.key(name), None)
        if phase is None:
            competition.phases.append(Phase(**values))
            changes.append(f"Added the phase {name}")
        elif changed := _assign(phase, values):
            if (fixed := [key for key in changed if key in _FIXED_ONCE_USED]) and _is_used(db, phase):
                raise ConflictError(
                    f"The phase {name} has submissions, so its {_listed(fixed)} cannot change. "
                    "End it, and add a new phase."
                )
            changes.append(f"Changed {_listed(changed)} of the phase {name}")
    for phase in old.values():
        if _is_used(db, phase):
            raise ConflictError(
                f"The phase {phase.name} has submissions. Keep it in the file, under that name."
            )
        competition.phases.remove(phase)
        changes.append(f"Removed the phase {phase.name}")


def _phase_values(
    db: Session, file: CompetitionFile, phase: PhaseFile, main: _Source, trial: _Source | None, now: datetime
) -> dict[str, Any]:
    weights = file.weights() or {
        name: TaskWeights(task.spec.weight) for name, task in main.release.tasks.items()
    }
    for source in filter(None, (main, trial)):
        if absent := [name for name in weights if name not in source.release.tasks]:
            raise InvalidError(
                f"The phase {phase.name} scores {', '.join(absent)}, but the release {source.name} has only "
                f"{', '.join(source.release.tasks)}. Prepare it with --task {absent[0]}, "
                "or list the tasks in the file."
            )
    tasks = [_task(main.release, name, share) for name, share in weights.items()]
    if len({task.higher_is_better for task in tasks}) > 1:
        raise InvalidError(
            f"In {main.name}, some scores are better higher and some lower. List tasks of one kind."
        )
    return {
        **phase.model_dump(include={"name", "sealed", "scores", "daily_limit", "total_limit", "timing_step"}),
        "starts_at": phase.start,
        "ends_at": phase.end,
        "release_id": _register(db, main, sealed=phase.sealed, now=now).id,
        "trial_release_id": trial and _register(db, trial, sealed=False, now=now).id,
        "queue": phase.queue_name,
        "limits": asdict(phase.resources.limits()),
        "tasks": [task.model_dump() for task in tasks],
    }


def _task(release: Release, name: str, share: TaskWeights) -> TaskView:
    spec = release.tasks[name].spec
    return TaskView(
        name=name,
        title=spec.title,
        weight=share.weight,
        higher_is_better=spec.higher_is_better,
        metrics=[MetricView.model_validate(metric) for metric in spec.metrics],
        metric_weights=None if share.metrics is None else dict(share.metrics),
    )


def _register(db: Session, source: _Source, *, sealed: bool, now: datetime) -> RegisteredRelease:
    name, content_hash = source.name, source.release.hash
    row = releases.find(db, name)
    if row is not None and row.hash != content_hash:
        name = f"{name}-{content_hash[:8]}"
        row = releases.find(db, name)
    if row is not None and sealed and not row.sealed:
        row.sealed = True
        releases.refuse_shared_subjects(db, row)
    # A sealed release stays sealed; `_refuse_exposure` then names the phase that would show it.
    return releases.register(db, name, source.release, sealed=row.sealed if row else sealed, now=now)


def _refuse_exposure(db: Session) -> None:
    shown = (Phase.trial_release_id == RegisteredRelease.id) | (
        (Phase.release_id == RegisteredRelease.id) & ~Phase.sealed
    )
    query = select(Phase.name, RegisteredRelease.name).join(RegisteredRelease, shown)
    if clash := db.execute(query.where(RegisteredRelease.sealed)).first():
        raise ConflictError(
            f"The release {clash[1]} is sealed, but the phase {clash[0]} would show logs of runs on it. "
            "Give sealed and public phases releases of their own."
        )


def _assign(row: Competition | Phase, values: Mapping[str, Any]) -> list[str]:
    changed = [key for key, value in values.items() if getattr(row, key) != value]
    for key in changed:
        setattr(row, key, values[key])
    return changed


def _listed(keys: list[str]) -> str:
    return ", ".join(_WRITTEN_AS.get(key, key) for key in keys)


def _is_used(db: Session, phase: Phase) -> bool:
    return db.scalar(select(Submission.id).where(Submission.phase_id == phase.id).limit(1)) is not None
