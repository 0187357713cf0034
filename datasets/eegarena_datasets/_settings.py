"""The protocol and the changes to a recipe that a user asks for, and the task that results."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from eegarena._protocols import PROTOCOLS, Protocol, ProtocolError, factor_named
from eegarena._text import read_text
from eegarena._yaml_lines import load_yaml
from eegarena_datasets._errors import DataError
from eegarena_datasets._recipes import PRISM, override
from eegarena_datasets._splits import WITHIN_SUBJECT
from eegarena_datasets._tasks import WindowTask

_MAX_FILE_BYTES = 64 << 10


@dataclass(frozen=True)
class Settings:
    protocol: Protocol = field(default_factory=Protocol)
    recipe: Mapping[str, object] = field(default_factory=dict)
    # The default number of folds replaces a task's own only where it was asked for.
    names_folds: bool = field(default=False, compare=False)

    def change(self, key: str, value: object) -> "Settings":
        """Set a factor, or as `recipe.STEP` a step."""
        section, _, step = key.strip().partition(".")
        if section.lower() != "recipe":
            names_folds = self.names_folds or factor_named(key) == "folds"
            return replace(self, protocol=self.protocol.replace(**{key: value}), names_folds=names_folds)
        step = step or "name"
        override(PRISM, {step: value})
        return replace(self, recipe={**self.recipe, step: value})

    def applied_to(self, task: WindowTask) -> WindowTask:
        protocol, split = self.protocol, task.split
        if protocol.split != "task":
            split = replace(split, kind=protocol.split, folds=protocol.folds)
        elif self.names_folds or protocol.folds != Protocol().folds:
            split = replace(split, folds=protocol.folds)
        if protocol.split_seed:
            split = replace(split, seed=protocol.split_seed, published=None)
        own_window = protocol.motor_imagery_window_s if task.motor_imagery else None
        window_s = own_window or protocol.window_s or task.window_s
        task = replace(task, recipe=override(task.recipe, self.recipe), window_s=window_s, split=split)
        _check(task)
        return task


def _check(task: WindowTask) -> None:
    if task.split.kind in WITHIN_SUBJECT and not task.within_subject:
        raise DataError(
            f"{task.name} holds test subjects out whole, so it has no split {task.split.kind}. "
            "Choose fixed, k-fold or leave-one-subject-out."
        )
    if task.width < 2:
        raise DataError(
            f"A window of {task.window_s:g} s at {task.recipe.sfreq:g} Hz holds under 2 samples. "
            "Raise window_s or recipe.sfreq."
        )
    if task.baseline and not 0 <= task.baseline.start < task.baseline.stop <= task.width:
        raise DataError(
            f"The baseline must hold a sample and lie in the window, which lasts from {task.start_s:g} to "
            f"{task.start_s + task.window_s:g} s. Change recipe.baseline_s, or set it to none."
        )


def read_settings(protocol: str | os.PathLike[str] | Protocol, changes: Mapping[str, object]) -> Settings:
    """`protocol` is a value, a preset's name or a YAML file."""
    if isinstance(protocol, Protocol):
        settings = Settings(protocol)
    elif isinstance(protocol, str) and protocol.strip().lower() in PROTOCOLS:
        settings = Settings(Protocol.preset(protocol))
    elif Path(protocol).exists():
        settings = _read_file(Path(protocol))
    else:
        raise DataError(
            f"There is no protocol {os.fspath(protocol)!r}. "
            f"Choose from: {', '.join(PROTOCOLS)}, or name a YAML file."
        )
    for key, value in changes.items():
        settings = settings.change(key, value)
    return settings


def _read_file(path: Path) -> Settings:
    document = load_yaml(read_text(path, max_bytes=_MAX_FILE_BYTES), str(path))
    if not isinstance(document.value, dict):
        raise DataError(f"{path} must hold lines such as `preset: strict` and `epochs: 10`.")
    entries: list[tuple[tuple[str, ...], object]] = []
    for key, value in document.value.items():
        if key.lower() == "recipe" and isinstance(value, dict):
            entries += [((key, step), setting) for step, setting in value.items()]
        else:
            entries.append(((key,), value))
    settings = Settings()
    for place, setting in sorted(entries, key=lambda entry: entry[0][0].lower() != "preset"):
        try:
            if place[0].lower() == "preset":
                settings = Settings(Protocol.preset(str(setting or "")))
            else:
                settings = settings.change(".".join(place), setting)
        except (DataError, ProtocolError) as error:
            raise DataError(f"{path}, line {document.line(place)}: {error}") from None
    return settings
