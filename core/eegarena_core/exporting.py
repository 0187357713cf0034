"""A competition as a file. Applying that file changes nothing."""

import hashlib
from dataclasses import asdict
from typing import Any

import yaml
from sqlalchemy.orm import Session

from eegarena._sandbox import Limits
from eegarena_core import organisers
from eegarena_core.accounts import UserView
from eegarena_core.competitions import PAGES, Competition, Phase
from eegarena_core.releases import RegisteredRelease
from eegarena_core.views import View
from eegarena_core.written_times import read_zone, write_time

NO_REVISION = "new"


class Exported(View):
    file: str
    revision: str


def export(db: Session, user: UserView, competition: str | None) -> Exported:
    return of(db, organisers.require(db, user, competition))


def of(db: Session, competition: Competition) -> Exported:
    text = as_yaml(document(db, competition))
    return Exported(file=text, revision=revision_of(text))


def revision_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def document(db: Session, competition: Competition) -> dict[str, Any]:
    return _written(
        name=competition.name,
        slug=competition.slug,
        description=competition.description or None,
        preset=competition.preset,
        timezone=competition.timezone,
        organisers=[user.username for user in competition.organisers],
        team_size=competition.team_size,
        approval=competition.needs_approval,
        released_teams=competition.released_teams,
        forum=competition.forum,
        tasks=competition.tasks or None,
        environments=competition.allowed.model_dump(),
        phases=[_phase(db, phase, competition.timezone) for phase in competition.phases],
        rules=competition.rules,
        pages={name: competition.page(name) for name in PAGES if name != "rules"},
    )


def as_yaml(content: dict[str, Any]) -> str:
    text = yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1 << 30)
    return text.replace("\xa0", r"\_")


def _phase(db: Session, phase: Phase, timezone: str) -> dict[str, Any]:
    zone, defaults = read_zone(timezone), asdict(Limits())
    trial = db.get_one(RegisteredRelease, phase.trial_release_id) if phase.names_trial else None
    return _written(
        name=phase.name,
        start=write_time(phase.starts_at, zone),
        end=phase.ends_at and write_time(phase.ends_at, zone),
        release=phase.release.name,
        sealed=phase.sealed,
        trial_release=trial and trial.name,
        scores=phase.scores,
        live_share=phase.live_share,
        ladder=phase.ladder or None,
        rounding=phase.rounding,
        intervals=phase.intervals,
        daily_limit=phase.daily_limit,
        total_limit=phase.total_limit,
        carry_over=phase.carry_over or None,
        timing_step=phase.timing_step,
        resources={key: value for key, value in phase.limits.items() if value != defaults[key]} or None,
        queue=None if phase.queue == ("gpu" if phase.limits.get("gpus") else "default") else phase.queue,
    )


def _written(**values: object) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    # The reader tidies tabs and no-break spaces, so they survive only as escapes.
    style = '"' if not text.replace("\n", "").isprintable() else "|" if "\n" in text else None
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


def _number(dumper: _Dumper, number: float) -> yaml.Node:
    return dumper.represent_int(int(number)) if number.is_integer() else dumper.represent_float(number)


_Dumper.add_representer(str, _text)
_Dumper.add_representer(float, _number)
