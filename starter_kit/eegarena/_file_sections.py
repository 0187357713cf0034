"""Sections of a file that people write, as pydantic models whose errors name the line and the mend."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from eegarena._numbers import TWO_READINGS, readings
from eegarena._text import FileError, choices, plain_name, quoted
from eegarena._yaml_lines import Place, load_yaml

_WANTED = {
    "int": "a whole number",
    "float": "a number, such as 0.4",
    "finite": "a number, such as 0.4",
    "bool": "true or false",
    "string": "text; put it in quotation marks",
    "tuple": "a list, with '- ' before each entry",
    "dict": "a section of 'key: value' lines",
    "model": "a section of 'key: value' lines",
    "datetime": "a time, such as 2025-07-15 09:00",
}


class Mistake(ValueError):
    """A fault that lies at `place`, counted from the value that is being checked."""

    def __init__(self, problem: str, *place: str | int) -> None:
        super().__init__(problem)
        self.place = place


def _read_number(value: object) -> object:
    if not isinstance(value, str):
        return value
    if "," in value and TWO_READINGS.fullmatch(value):
        raise ValueError(f"{quoted(value)} could mean {value.replace(',', '.')} or {value.replace(',', '')}.")
    found = readings(value.strip()) if any(map(str.isdigit, value)) else {}
    return next(iter(found.values()), value)


def _read_whole(value: object) -> object:
    if isinstance(value, str) and TWO_READINGS.fullmatch(value):
        raise ValueError(f"{quoted(value)} must be a whole number. Write it in digits alone.")
    return _read_number(value)


Number = Annotated[float, BeforeValidator(_read_number)]
Whole = Annotated[int, BeforeValidator(_read_whole)]


class Section(BaseModel):
    """Keys match in any case or spacing. An empty value is the default; an unknown key is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, written: object) -> object:
        if not isinstance(written, dict):
            return written
        for key, value in written.items():
            if plain_name(key) not in cls.model_fields:
                mend = choices(key, cls.model_fields)
                if value is None and re.search(r":\S", key):
                    mend = "Put a space after the colon."
                elif value is None and mend.startswith("Use"):
                    mend += " Inside { }, a value that holds a comma needs quotation marks."
                raise Mistake(f"this key is not known. {mend}", key)
        return cls._completed({plain_name(key): value for key, value in written.items() if value is not None})

    @classmethod
    def _completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Fill in the defaults that depend on other keys."""
        return values


S = TypeVar("S", bound=Section)


def read_sections(model: type[S], text: str, name: str) -> S:
    """Check YAML text against a model, and report its first mistake."""
    document = load_yaml(text, name)
    if not isinstance(document.value, dict):
        needed = [f"'{key}:'" for key, field in model.model_fields.items() if field.is_required()]
        keys = ", ".join([*needed[:-2], " and ".join(needed[-2:])]) or "one"
        raise FileError(f"{name} holds no 'key: value' lines. It needs at least {keys}.")
    try:
        return model.model_validate(document.value)
    except ValidationError as error:
        place, problem = explain(error.errors()[0])
    where = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{quoted(step)[1:-1]}" for step in place)
    raise FileError(f"{name}, line {document.line(place)}: {where.lstrip('.')}: {problem}")


def explain(error: ErrorDetails) -> tuple[Place, str]:
    place, context, value = error["loc"], error.get("ctx", {}), error["input"]
    if isinstance(cause := context.get("error"), ValueError):
        return (*place, *getattr(cause, "place", ())), str(cause)
    if error["type"] == "missing" or (error["type"] == "string_too_short" and not value.strip()):
        return place, f"this is missing. Add '{place[-1]}:' with a value."
    shown = quoted(str(value).removesuffix(".0") if isinstance(value, float) else str(value))
    shown = "this" if isinstance(value, list | dict | None) else shown
    wanted = _WANTED.get(error["type"].split("_")[0])
    if wanted and not context:
        return place, f"{shown} must be {wanted}."
    return place, re.sub(r"^\w+ should", lambda _: f"{shown} must", error["msg"]) + "."
