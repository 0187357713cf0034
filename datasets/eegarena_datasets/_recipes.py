"""Preprocessing for window tasks, as plain data, and the changes that a user may make to it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

from eegarena._numbers import TWO_READINGS
from eegarena._text import choices, plain_name
from eegarena_datasets._channels import TEN_TWENTY, channel_key, standard_name
from eegarena_datasets._errors import DataError

_MOST_HZ = 20_000


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The steps, in the order in which they run."""

    name: str
    # Empty: every EEG channel.
    channels: tuple[str, ...]
    # If not, the recipe takes those of its channels that the data has, or else every EEG channel.
    require_channels: bool = True
    average_reference: bool = False
    notch_hz: tuple[float, ...]
    band_hz: tuple[float | None, float | None]
    sfreq: float
    baseline_s: tuple[float, float] | None = None
    reject_uv: float | None = None
    z_score: bool
    z_score_over: str = "recording"
    # In standard deviations, so that it leaves microvolts alone.
    clip: float | None
    # Windows on each side.
    context: int = 0


PRISM = Recipe(
    name="prism",
    channels=TEN_TWENTY,
    notch_hz=(50.0, 100.0),
    band_hz=(0.5, 99.5),
    sfreq=200.0,
    z_score=True,
    clip=15.0,
)
SEED = Recipe(
    name="seed",
    channels=(),
    notch_hz=(50.0,),
    band_hz=(0.1, 75.0),
    sfreq=200.0,
    z_score=True,
    z_score_over="subject",
    clip=None,
    context=5,
)
ODDBALL = Recipe(
    name="oddball",
    channels=("Pz", "P3", "P4", "POz", "Oz", "Cz", "CPz", "Fz"),
    require_channels=False,
    notch_hz=(),
    band_hz=(1.0, 30.0),
    average_reference=True,
    sfreq=128.0,
    z_score=False,
    clip=None,
    baseline_s=(-0.1, 0.0),
    reject_uv=100.0,
)
RECIPES = {recipe.name: recipe for recipe in (PRISM, SEED, ODDBALL)}


def override(recipe: Recipe, changes: Mapping[str, object]) -> Recipe:
    """Change steps to values, or to text as typed. `name` starts from another recipe."""
    named = {plain_name(key): (key, value) for key, value in changes.items()}
    if "name" in named:
        recipe = RECIPES[_step("name", named.pop("name")[1])]
    steps = {plain_name(step): step for step in _STEPS}
    values: dict[str, Any] = {}
    for plain, (key, value) in named.items():
        if plain not in steps:
            raise DataError(f"A recipe has no step {key!r:.60}. {choices(key, _STEPS)}")
        values[steps[plain]] = _step(steps[plain], value)
    if "channels" in values:
        values.setdefault("require_channels", True)
    return replace(recipe, **values)


def _step(step: str, value: object) -> Any:
    parse, wanted = _STEPS[step]
    try:
        return parse(value)
    except (ValueError, OverflowError):
        raise DataError(f"recipe.{step} must be {wanted}; got {value!r:.60}.") from None


def _word(value: object) -> str:
    return str(value).strip().lower()


def _is_off(value: object) -> bool:
    return _word(value) in ("none", "null", "off", "no", "false", "")


def _switch(value: object) -> bool:
    if value is None or not _word(value):
        raise ValueError(value)
    return not _is_off(value) and bool(_one_of(("true", "yes", "on"), value))


def _one_of(words: tuple[str, ...], value: object) -> str:
    return words[words.index(_word(value))]


def _number(low: float, high: float, value: object) -> float:
    text = str(value).strip()
    number = float(text if TWO_READINGS.fullmatch(text) else text.replace(",", "."))
    if not low <= number <= high:
        raise ValueError(number)
    return number + 0.0


def _optional(low: float, high: float, value: object) -> float | None:
    return None if _is_off(value) else _number(low, high, value)


def _items(value: object) -> list[object]:
    if isinstance(value, list | tuple):
        return list(value)
    return [] if _is_off(value) else [item.strip() for item in re.split(r"[,;]", str(value).strip("[]() "))]


def _channels(value: object) -> tuple[str, ...]:
    names = () if _word(value) == "all" else tuple(standard_name(str(item)) for item in _items(value))
    if "" in names or len(set(map(channel_key, names))) < len(names):
        raise ValueError(names)
    return names


def _notches(value: object) -> tuple[float, ...]:
    notches = sorted({_number(2, _MOST_HZ, item) for item in _items(value)})
    if any(high - low < 2 + high / 200 for low, high in pairwise(notches)):
        raise ValueError(notches)
    return tuple(notches)


def _band(value: object) -> tuple[float | None, float | None]:
    low, high = (_optional(0.01, _MOST_HZ, item) for item in _items(value) or (None, None))
    if (low or 0) >= (high or math.inf):
        raise ValueError(value)
    return low, high


def _baseline(value: object) -> tuple[float, float] | None:
    if _is_off(value):
        return None
    start, stop = (_number(-600, 600, item) for item in _items(value))
    if start >= stop:
        raise ValueError(value)
    return start, stop


_STEPS: dict[str, tuple[Callable[[object], object], str]] = {
    "name": (partial(_one_of, tuple(RECIPES)), f"one of {', '.join(RECIPES)}"),
    "channels": (_channels, "all, or different names such as C3,Cz,C4"),
    "require_channels": (_switch, "true or false"),
    "average_reference": (_switch, "true or false"),
    "notch_hz": (_notches, "frequencies from 2 Hz that lie 3 Hz or more apart, such as 60,120, or none"),
    "band_hz": (_band, "two rising frequencies from 0.01 Hz, such as 0.5,45 or 1,none, or none"),
    "sfreq": (partial(_number, 1, _MOST_HZ), f"a rate from 1 to {_MOST_HZ} Hz"),
    "baseline_s": (_baseline, "two rising times in seconds, such as -0.1,0, or none"),
    "reject_uv": (partial(_optional, 1e-3, 1e12), "a positive number of microvolts, or none"),
    "z_score": (_switch, "true or false"),
    "z_score_over": (partial(_one_of, ("recording", "subject")), "recording or subject"),
    "clip": (partial(_optional, 1e-3, 1e12), "a positive number of standard deviations, or none"),
    "context": (lambda value: range(33).index(int(str(value))), "a whole number of windows from 0 to 32"),
}
