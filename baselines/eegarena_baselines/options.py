"""A baseline's options, checked when it is packed, so that a slip does not wait for a run."""

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from eegarena._numbers import is_whole, readings
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.packed import OPTIONS

Value = bool | int | float | str | None
_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Option:
    """The default's type is the option's. With None it is a file, which is copied into the zip."""

    default: Value
    help: str
    choices: tuple[str, ...] = ()
    within: tuple[float, float] = (0, 1e9)

    def read(self, name: str, given: object) -> Value:
        text = str(given).strip()
        value: Value
        if self.default is None:
            return _file(name, text)
        if isinstance(self.default, bool):
            value, wanted = _SWITCH.get(text.lower()), "true or false"
        elif isinstance(self.default, str):
            known = {choice.lower(): choice for choice in self.choices}
            value, wanted = known.get(text.lower()) if known else text, " or ".join(self.choices)
        else:
            value, wanted = self._number(text)
        if value is None:
            raise BaselineError(f"The option {name} must be {wanted}; got {text!r:.60}.")
        return value

    def _number(self, text: str) -> tuple[Value, str]:
        (low, high), whole = self.within, isinstance(self.default, int)
        wanted = f"a {'whole ' * whole}number from {low:g} to {high:g}"
        found = readings(text)
        # A comma that could be either mark is refused.
        number = None if "," in text and len(set(found.values())) > 1 else next(iter(found.values()), None)
        if number is None or not low <= number <= high or (whole and not is_whole(text, number)):
            return None, wanted
        return int(number) if whole else number, wanted


def _file(name: str, text: str) -> str | None:
    if text.lower() in ("", "none"):
        return None
    path = Path(text).expanduser()
    if not path.is_file():
        raise BaselineError(f"The option {name} must name a file; there is none at {text}.")
    return str(path)


def resolve(baseline: str, known: Mapping[str, Option], given: Mapping[str, object]) -> dict[str, Value]:
    """Every option's value. Those given may be text."""
    values: dict[str, Value] = {name: option.default for name, option in known.items()}
    for key, value in given.items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            has = f"Its options are {', '.join(known)}." if known else "It takes none."
            raise BaselineError(f"{baseline} has no option {key!r:.60}. {has}")
        values[name] = known[name].read(name, value)
    return values


def write(known: Mapping[str, Option], values: Mapping[str, Value], folder: Path) -> None:
    stored = dict(values)
    for name, value in values.items():
        if name in known and known[name].default is None and isinstance(value, str):
            stored[name] = place = f"{name}{Path(value).suffix}"
            shutil.copyfile(value, folder / place)
    (folder / OPTIONS).write_text(json.dumps(stored, indent=2) + "\n", encoding="utf-8")
