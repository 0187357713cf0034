"""Write a file's values to a competition's rows, saying what changes and refusing what spoils results."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from eegarena_core import guards, names, phase_locks
from eegarena_core.accounts import User
from eegarena_core.competition_file import CompetitionFile
from eegarena_core.competitions import Competition, Phase
from eegarena_core.entries import Submission
from eegarena_core.errors import ConflictError, InvalidError

# Scores from before and after a change to one of these could not be compared.
_FIXED_ONCE_USED = ("release_id", "sealed", "tasks")
_GUARDS_FIXED_ONCE_USED = {
    "live_share": "its teams have seen scores on subjects that could then decide the final ranking",
    "ladder": "its entries would not all have been shown under one rule",
}
_WRITTEN_AS = {
    "starts_at": "start",
    "ends_at": "end",
    "release_id": "release",
    "trial_release_id": "trial_release",
    "names_trial": "trial_release",
    "limits": "resources",
    "needs_approval": "approval",
}


class Changes:
    def __init__(self, db: Session, now: datetime) -> None:
        self._db, self._now = db, now
        self.made: list[str] = []
        self.warnings: list[str] = []
        self.needs_rescore: list[str] = []

    def to_competition(self, file: CompetitionFile, competition: Competition | None) -> Competition:
        values = file.model_dump(
            include={"name", "description", "preset", "timezone", "team_size", "released_teams", "forum"}
        )
        pages = (competition.pages if competition else {}) | file.pages.model_dump(exclude_none=True)
        values |= {
            "needs_approval": file.approval,
            "environments": file.environments.view().model_dump(),
            "tasks": {name: task.model_dump(exclude_none=True) for name, task in (file.tasks or {}).items()},
            "pages": {name: text for name, text in pages.items() if text},
        }
        if file.rules is not None:
            values["rules"] = file.rules
        if file.organisers is not None:
            values["organisers"] = sorted(set(map(self._user, file.organisers)), key=lambda user: user.id)
        if competition is None:
            competition = Competition(slug=file.slug, created_at=self._now, phases=[], **values)
            self._db.add(competition)
            self._db.flush()
            self.made.append(f"Created the competition {file.slug}")
            return competition
        if file.released_teams > competition.released_teams and any(map(self._is_used, competition.phases)):
            raise ConflictError(
                f"Teams submitted when the rules released the code of {competition.released_teams} teams, "
                "so released_teams cannot rise. Ask the others for their code.",
                field="released_teams",
            )
        if changed := _differing(competition, values):
            _assign(competition, values, changed)
            self.made.append(f"Changed {_listed(changed)}")
        return competition

    def to_phases(self, competition: Competition, wanted: Mapping[str, dict[str, Any]]) -> None:
        old = {names.key(phase.name): phase for phase in competition.phases}
        for name, values in wanted.items():
            if phase := old.pop(names.key(name), None):
                self._change(phase, values)
            else:
                competition.phases.append(Phase(**values))
                self.made.append(f"Added the phase {name}")
        for phase in old.values():
            _refuse_frozen(phase, "name")
            if self._is_used(phase):
                raise ConflictError(f"The phase {phase.name} has submissions. Keep it, under that name.")
            competition.phases.remove(phase)
            self.made.append(f"Removed the phase {phase.name}")

    def _change(self, phase: Phase, values: dict[str, Any]) -> None:
        if phase.rounding != values["rounding"]:
            phase_locks.lock_scored(self._db, phase)
        if _scoring(phase.tasks) == _scoring(values["tasks"]):
            # The order stays, and descriptions follow the release: neither moves a score.
            described = {task["name"]: task for task in values["tasks"]}
            phase.tasks = [described[task["name"]] for task in phase.tasks]
            values = values | {"tasks": phase.tasks}
        if not (changed := _differing(phase, values)):
            return
        same_tasks = {task["name"] for task in phase.tasks} == {task["name"] for task in values["tasks"]}
        said = ["weights" if key == "tasks" and same_tasks else key for key in changed]
        _refuse_frozen(phase, _listed(said))
        used, was_closed = self._is_used(phase), phase.state(self._now) == "closed"
        if used and (fixed := [key for key in said if key in _FIXED_ONCE_USED]):
            raise ConflictError(
                f"The phase {phase.name} has submissions, so its {_listed(fixed)} cannot change. "
                "End it, and add a new phase."
            )
        for key, reason in _GUARDS_FIXED_ONCE_USED.items():
            if used and key in said:
                raise ConflictError(
                    f"The phase {phase.name} has submissions, so its {key} cannot change: {reason}. "
                    "End it, and add a new phase.",
                    field=key,
                )
        was_hidden = not phase.shows_scores(self._now)
        _assign(phase, values, changed)
        self.made.append(f"Changed {_listed(said)} of the phase {phase.name}")
        if used and "rounding" in said:
            guards.round_again(self._db, phase)
            self.warnings.append(f"The live scores of {phase.name} follow the new rounding at once.")
        if used:
            self._warn(phase, said, was_closed=was_closed, was_hidden=was_hidden)

    def _warn(self, phase: Phase, said: list[str], *, was_closed: bool, was_hidden: bool) -> None:
        if "weights" in said:
            self.needs_rescore.append(phase.name)
            self.warnings.append(f"The scores of {phase.name} use the old weights until you rescore it.")
        if was_hidden and phase.shows_scores(self._now):
            self.warnings.append(f"The withheld scores of {phase.name} become public at once.")
        if phase.guarded and not was_closed and phase.state(self._now) == "closed":
            self.warnings.append(f"The exact final ranking of {phase.name} becomes public at once.")
        if was_closed and phase.state(self._now) != "closed":
            self.warnings.append(f"{phase.name} opens again, and its teams have seen their scores.")
            if phase.guarded:
                self.warnings.append(
                    f"The exact final ranking of {phase.name} has been public. Its guards hide it again, "
                    "but teams can tune their entries to what it told."
                )
        outside = Submission.submitted_at < phase.starts_at
        if phase.ends_at:
            outside |= Submission.submitted_at >= phase.ends_at
        if {"starts_at", "ends_at"} & set(said) and self._is_used(phase, outside):
            self.warnings.append(f"{phase.name} accepted entries outside its new times. They still count.")

    def _is_used(self, phase: Phase, *conditions: ColumnElement[bool]) -> bool:
        entries = select(Submission.id).where(Submission.phase_id == phase.id, *conditions)
        return self._db.scalar(entries.limit(1)) is not None

    def _user(self, username: str) -> User:
        if user := self._db.scalar(select(User).where(User.key == names.key(username))):
            return user
        raise InvalidError(
            f"The organiser {username[:80]!r} has no account. Correct the name, or have them sign up first.",
            field="organisers",
        )


def _scoring(tasks: list[dict[str, Any]]) -> dict[str, object]:
    return {task["name"]: (task["weight"], task["metric_weights"]) for task in tasks}


def _refuse_frozen(phase: Phase, what: str) -> None:
    if phase.frozen_at is not None:
        raise ConflictError(f"The phase {phase.name} is frozen, so its {what} cannot change. Undo that edit.")


def _differing(row: Competition | Phase, values: Mapping[str, Any]) -> list[str]:
    return [key for key, value in values.items() if getattr(row, key) != value]


def _assign(row: Competition | Phase, values: Mapping[str, Any], keys: list[str]) -> None:
    for key in keys:
        setattr(row, key, values[key])


def _listed(keys: list[str]) -> str:
    return ", ".join(dict.fromkeys(_WRITTEN_AS.get(key, key) for key in keys))
