"""A benchmark's protocol: every choice that can move a score, as one hashed value. Python 3.10, stdlib."""

from __future__ import annotations

import dataclasses
import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from eegarena._errors import ArenaError
from eegarena._hashing import hash_value
from eegarena._numbers import TWO_READINGS, is_whole


class ProtocolError(ArenaError):
    """A protocol names a factor or a value that does not exist."""


CHOICES = {
    "split": ("task", "fixed", "k-fold", "leave-one-subject-out", "by-run", "by-block"),
    "validation": ("subject", "segment"),
    "normalisation": ("recipe", "scale", "window"),
    "checkpoint": ("best", "last"),
    "head": ("attention", "average", "mlp", "own"),
    "adaptation": ("probe", "full", "probe-then-full", "last-layers"),
    "optimiser": ("adamw", "adam", "sgd"),
    "schedule": ("cosine", "constant"),
    "class_weights": ("balanced", "equal"),
}
# The type of a range's ends is the factor's type.
RANGES: dict[str, tuple[float, float]] = {
    "folds": (2, 1000),
    "split_seed": (0, 2**32 - 1),
    "window_s": (0.05, 600.0),
    "motor_imagery_window_s": (0.05, 600.0),
    "layers": (1, 1000),
    "learning_rate": (1e-9, 10.0),
    "weight_decay": (0.0, 10.0),
    "warm_up": (0.0, 0.9),
    "clip": (1e-6, 1e6),
    "epochs": (1, 10_000),
    "steps": (1, 10**8),
    "batch_size": (2, 65_536),
    "seeds": (1, 100),
    "first_seed": (0, 2**31 - 1),
}
DATA_FACTORS = (
    "split",
    "folds",
    "split_seed",
    "validation",
    "window_s",
    "motor_imagery_window_s",
    "normalisation",
)
"""These change the stored windows or folds, and bind every entry. The rest bind encoders."""

_SPELLINGS = {"normalization": "normalisation", "optimizer": "optimiser", "loso": "leave-one-subject-out"}
# Factors past this place are written only where they differ from the default, so that old hashes hold.
_ALWAYS_WRITTEN = 23


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """How test subjects are held out, windows are cut and encoders are trained. The default is `strict`."""

    split: str = "task"
    folds: int = 5
    split_seed: int = 0
    validation: str = "subject"
    window_s: float | None = None
    motor_imagery_window_s: float | None = None
    normalisation: str = "recipe"
    checkpoint: str = "best"
    head: str = "mlp"
    adaptation: str = "full"
    layers: int = 1
    optimiser: str = "adamw"
    learning_rate: float = 1e-4
    weight_decay: float = 0.05
    schedule: str = "cosine"
    warm_up: float = 0.0
    clip: float | None = None
    class_weights: str = "balanced"
    epochs: int = 30
    steps: int | None = None
    batch_size: int = 64
    seeds: int = 3
    first_seed: int = 0

    def __post_init__(self) -> None:
        # One spelling a value, so that 3, 3.0 and "3" have one hash.
        for name in FACTORS:
            object.__setattr__(self, name, _value(name, getattr(self, name)))

    @staticmethod
    def preset(name: str) -> Protocol:
        return PROTOCOLS[_choice("The protocol", name, PROTOCOLS)]

    def replace(self, /, **changes: object) -> Protocol:
        """A copy with other values, which may be text as typed on a command line."""
        named: dict[str, Any] = {factor_named(name): value for name, value in changes.items()}
        return dataclasses.replace(self, **named)

    def to_json(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for place, name in enumerate(FACTORS)
            if place < _ALWAYS_WRITTEN or getattr(self, name) != _DEFAULTS[name]
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Protocol:
        """Absent factors take their defaults. Other keys, such as a task's recipe, are passed over."""
        return cls(**{name: stored[name] for name in FACTORS if name in stored})

    @property
    def hash(self) -> str:
        return hash_value(self.to_json())

    @property
    def name(self) -> str:
        """The nearest preset, and what differs from it: `strict`, or `strict (epochs=5)`."""
        changes = {
            preset: [f"{name}={value}" for name, value in vars(self).items() if value != vars(other)[name]]
            for preset, other in PROTOCOLS.items()
        }
        nearest = min(changes, key=lambda preset: len(changes[preset]))
        return f"{nearest} ({', '.join(changes[nearest])})" if changes[nearest] else nearest

    @property
    def seed_values(self) -> range:
        return range(self.first_seed, self.first_seed + self.seeds)


_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Protocol)}
FACTORS = tuple(_DEFAULTS)
TRAINING_FACTORS = tuple(name for name in FACTORS if name not in DATA_FACTORS)


def factor_named(name: object) -> str:
    """The factor's own spelling, whatever the case and the dashes."""
    if found := _match(name, FACTORS):
        return found
    near = difflib.get_close_matches(str(name)[:100].lower(), FACTORS, n=1)
    mend = f"Did you mean {near[0]}?" if near else f"The factors are {', '.join(FACTORS)}."
    raise ProtocolError(f"A protocol has no factor {name!r:.60}. {mend}")


def _match(text: object, names: Iterable[str]) -> str | None:
    def bare(word: str) -> str:
        return re.sub(r"[\s_-]", "", _SPELLINGS.get(word, word))

    typed = bare(str(text).strip().lower())
    return next((name for name in names if bare(name) == typed), None)


def _choice(what: str, value: object, choices: Iterable[str]) -> str:
    if found := _match(value, choices):
        return found
    raise ProtocolError(f"{what} must be one of {', '.join(choices)}; got {value!r:.60}.")


def _value(name: str, value: object) -> object:
    if name in CHOICES:
        return _choice(name, value, CHOICES[name])
    optional = _DEFAULTS[name] is None
    if optional and str(value).strip().lower() in ("none", "null", ""):
        return None
    low, high = RANGES[name]
    whole, number = isinstance(low, int), _number(value)
    if not low <= number <= high or (whole and not is_whole(str(value), number)):
        kind = f"a whole number from {low} to {high}" if whole else f"a number from {low:g} to {high:g}"
        raise ProtocolError(f"{name} must be {kind}{', or none' * optional}; got {value!r:.60}.")
    return int(number) if whole else number + 0.0  # Adding zero turns -0.0 into 0.0.


def _number(value: object) -> float:
    """NaN unless it is plainly a number. A decimal comma is one, but '1,000' could be either of two."""
    text = str(value).strip()
    try:
        return float(text if TWO_READINGS.fullmatch(text) else text.replace(",", "."))
    except ValueError:
        return float("nan")


PROTOCOLS: Mapping[str, Protocol] = MappingProxyType(
    {
        "strict": Protocol(),
        "eeg-bench": Protocol(
            validation="segment", motor_imagery_window_s=3.0, normalisation="scale", head="average"
        ),
        "eeg-fm-bench": Protocol(checkpoint="last", normalisation="window"),
    }
)
