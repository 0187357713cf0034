"""Make the server's records agree with a competition file."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from datetime import datetime
from difflib import unified_diff
from pathlib import Path
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena._release import Release
from eegarena._trial_release import write_trial_release
from eegarena_core import (
    audit,
    competition_guards,
    competition_tasks,
    competitions,
    exporting,
    organisers,
    release_cache,
    releases,
)
from eegarena_core.accounts import UserView
from eegarena_core.arena import Arena
from eegarena_core.changes import forget_notes
from eegarena_core.competition_changes import Changes
from eegarena_core.competition_file import CompetitionFile, CompetitionFileError, parse_competition_file
from eegarena_core.competition_releases import Progress, Source, Sources, claim
from eegarena_core.competitions import CompetitionView, Phase
from eegarena_core.errors import ConflictError, InvalidError
from eegarena_core.phase_file import GUARDS, PhaseFile
from eegarena_core.releases import RegisteredRelease
from eegarena_core.views import View


class Applied(View):
    competition: CompetitionView
    dry_run: bool
    changes: list[str]
    warnings: list[str]
    needs_rescore: list[str]
    diff: str
    revision: str


def apply_text(
    arena: Arena,
    user: UserView,
    competition: str | None,
    text: str,
    *,
    revision: str | None = None,
    dry_run: bool = False,
    now: datetime,
) -> Applied:
    """Apply a file that was sent to the server: to this competition, or with None as a new one."""
    if competition is None:
        organisers.require_admin(user)
    else:
        with arena.read() as db:
            competition = organisers.require(db, user, competition).slug
    try:
        file = parse_competition_file(text)
    except CompetitionFileError as error:
        raise InvalidError(str(error), field="file") from None
    if competition not in (None, file.slug):
        raise InvalidError(
            f"This file is for {file.slug}, and an address cannot change. Write 'slug: {competition}'.",
            field="slug",
        )
    revision = revision if competition else exporting.NO_REVISION
    return apply(arena, file, None, user=user, revision=revision, dry_run=dry_run, now=now)


def apply(
    arena: Arena,
    file: CompetitionFile,
    folder: Path | None,
    *,
    user: UserView = organisers.OPERATOR,
    revision: str | None = None,
    dry_run: bool = False,
    now: datetime,
    progress: Progress = None,
) -> Applied:
    """Create or update a competition, wholly or not at all. Release folders are relative to `folder`."""
    with ExitStack() as stack:
        # Hashing and copying are slow, so they come before the transaction.
        finder = Sources(arena, user, file.slug, folder, progress)
        written = {name for phase in file.phases for name in (phase.release, phase.trial_release) if name}
        sources = {name: finder.find(name, stack) for name in sorted(written)}
        trials = {phase.name: _trial(arena, file, phase, sources) for phase in file.phases if phase.sealed}
        values = {
            phase.name: _phase_values(file, phase, sources[phase.release], trials.get(phase.name))
            for phase in file.phases
        }
        doubts = [
            warning
            for phase in file.phases
            for warning in competition_guards.check(
                file, phase, sources, [task["name"] for task in values[phase.name]["tasks"]]
            )
        ]
        for source in () if dry_run else (*sources.values(), *trials.values()):
            release_cache.publish(arena, source.release, progress=progress)
        db = stack.enter_context(arena.write())
        releases.take_turn(db)
        attempt = db.begin_nested()
        before = _current(db, user, file.slug, revision)
        changes = Changes(db, now)
        competition = changes.to_competition(file, competitions.lookup(db, file.slug))
        wanted = {}
        for phase in file.phases:
            main, trial = sources[phase.release], trials.get(phase.name)
            wanted[phase.name] = values[phase.name] | {
                "release_id": claim(db, user, competition, main, sealed=phase.sealed, now=now).id,
                "trial_release_id": trial and claim(db, user, competition, trial, sealed=False, now=now).id,
            }
        changes.to_phases(competition, wanted)
        db.flush()
        _refuse_exposure(db)
        if changes.made:
            action = "competition.change" if before.file else "competition.create"
            audit.record(db, user, competition.id, action, file.slug, "; ".join(changes.made), now=now)
        db.expire_all()
        after = exporting.of(db, competitions.find(db, file.slug))
        lines = unified_diff(before.file.splitlines(), after.file.splitlines(), n=2, lineterm="")
        applied = Applied(
            competition=competitions.get(db, file.slug, now=now),
            dry_run=dry_run,
            changes=changes.made,
            warnings=changes.warnings + (doubts if changes.made else []),
            needs_rescore=changes.needs_rescore,
            diff="\n".join(list(lines)[2:]),
            revision=(before if dry_run else after).revision,
        )
        # A dry run is the real one, undone, so that the two cannot disagree.
        if dry_run:
            attempt.rollback()
            forget_notes(db)
        else:
            attempt.commit()
        return applied


def _current(db: Session, user: UserView, slug: str, revision: str | None) -> exporting.Exported:
    if competitions.lookup(db, slug) is None:
        organisers.require_admin(user)
        return exporting.Exported(file="", revision=exporting.NO_REVISION)
    if revision == exporting.NO_REVISION:
        raise ConflictError(f"The address {slug} is taken. Choose another name or slug.", field="slug")
    current = exporting.export(db, user, slug)
    if revision not in (None, current.revision):
        raise ConflictError(
            "The competition was changed after you opened it, so nothing was saved. "
            "Open or export it again, and repeat your edit."
        )
    return current


def _trial(arena: Arena, file: CompetitionFile, phase: PhaseFile, sources: Mapping[str, Source]) -> Source:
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
    return Source(f"{source.name}-trial", release)


def _phase_values(
    file: CompetitionFile, phase: PhaseFile, main: Source, trial: Source | None
) -> dict[str, Any]:
    tasks = competition_tasks.of_phase(file, phase.name, main, trial)
    return {
        **phase.model_dump(include={"name", "sealed", "scores", "daily_limit", "total_limit", "timing_step"}),
        **phase.model_dump(include={*GUARDS, "intervals"}),
        "starts_at": phase.start,
        "ends_at": phase.end,
        "carry_over": phase.carry_over,
        "names_trial": phase.trial_release is not None,
        "queue": phase.queue_name,
        "limits": asdict(phase.resources.limits()),
        "tasks": [task.model_dump() for task in tasks],
    }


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
