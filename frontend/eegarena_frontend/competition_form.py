"""A competition file as a form's fields, and back. A field's name is its place, such as phases.0.start."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from eegarena_core import exporting
from eegarena_core.competition_file import CompetitionFile
from eegarena_core.environments import EnvironmentsFile
from eegarena_core.errors import InvalidError
from eegarena_core.file_sections import explain
from eegarena_core.phase_file import PhaseFile, ResourcesFile
from eegarena_core.written_times import read_time, read_zone, write_time

MOST_PHASES = 50
# The Markdown has an editor of its own, and a file that omits it leaves it as it is.
_ELSEWHERE = {"rules", "pages", "tasks", "environments", "phases", "resources"}

Fields = Mapping[str, str]


def fields_of(document: Mapping[str, Any]) -> dict[str, str]:
    fields = dict(_flattened({key: document[key] for key in document.keys() - {"rules", "pages"}}))
    fields |= {f"tasks.{name}": "true" for name in document.get("tasks", ())}
    times = {f"{name}.shown": text for name, text in fields.items() if name.endswith((".start", ".end"))}
    return fields | times | {"timezone.shown": document["timezone"]}


def phase_places(fields: Fields) -> list[str]:
    return [place for index in range(MOST_PHASES) if f"{(place := f'phases.{index}')}.name" in fields]


def with_phase(fields: Fields) -> dict[str, str]:
    """Add a phase that starts when the last one ends."""
    places = phase_places(fields)
    index = int(places[-1].partition(".")[2]) + 1 if places else 0
    start = fields.get(f"{places[-1]}.end", "") if places else ""
    return {**fields, f"phases.{index}.name": "", f"phases.{index}.start": start}


def without_phase(fields: Fields, place: str) -> dict[str, str]:
    return {name: text for name, text in fields.items() if not name.startswith(f"{place}.")}


def file_of(fields: Fields) -> str:
    """The YAML that the form comes to. A mistake is refused with the name of its field."""
    places = phase_places(fields)
    document = _section(fields, "", CompetitionFile.model_fields) | {
        "organisers": fields.get("organisers", ""),
        "environments": _section(fields, "environments.", EnvironmentsFile.model_fields),
        "phases": [_phase(fields, place) for place in places],
    }
    if tasks := {name: _task(fields, name) for name in _task_names(fields) if _is_counted(fields, name)}:
        document["tasks"] = tasks
    try:
        CompetitionFile.model_validate(document)
    except ValidationError as error:
        place, problem = explain(error.errors()[0])
        name, words = ".".join(map(str, place)), [str(step).replace("_", " ") for step in place]
        if len(place) > 1 and place[0] == "phases":
            index = int(place[1])
            name, words = ".".join([places[index], *map(str, place[2:])]), [f"phase {index + 1}", *words[2:]]
        problem = "fill this in." if problem.startswith("this is missing") else problem
        raise InvalidError(f"{', '.join(words).capitalize()}: {problem}", field=name) from None
    return exporting.as_yaml(document)


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if key == "phases":
            yield from _flattened({str(index): phase for index, phase in enumerate(value)}, "phases.")
        elif isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, ", ".join(value)
        elif value is not False:
            text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
            yield prefix + key, "true" if value is True else text


def _section(fields: Fields, prefix: str, keys: Mapping[str, object]) -> dict[str, Any]:
    typed = {key: fields.get(prefix + key, "").replace("\r\n", "\n").strip() for key in keys}
    return {key: text for key, text in typed.items() if text and key not in _ELSEWHERE}


def _phase(fields: Fields, place: str) -> dict[str, Any]:
    phase = _section(fields, f"{place}.", PhaseFile.model_fields)
    for key in ("start", "end"):
        # A time that was not touched keeps its moment, even if the zone beside it has changed.
        if key in phase and phase[key] == fields.get(f"{place}.{key}.shown"):
            with suppress(ValueError):
                moment = read_time(phase[key], read_zone(fields.get("timezone.shown", "")))
                phase[key] = write_time(moment, read_zone(fields.get("timezone", "")))
    return phase | {"resources": _section(fields, f"{place}.resources.", ResourcesFile.model_fields)}


def _task_names(fields: Fields) -> list[str]:
    return list(dict.fromkeys(key.split(".")[1] for key in fields if key.startswith("tasks.")))


def _task(fields: Fields, name: str) -> dict[str, Any]:
    task = _section(fields, f"tasks.{name}.", {"weight": None})
    prefix = f"tasks.{name}.metrics."
    metrics = _section(
        fields, prefix, {key.removeprefix(prefix): None for key in fields if key.startswith(prefix)}
    )
    return task | ({"metrics": metrics} if metrics else {})


def _is_counted(fields: Fields, name: str) -> bool:
    if not fields.get(f"tasks.{name}") and _task(fields, name):
        raise InvalidError(
            f"Tasks, {name}: it has weights but is not ticked. Tick it, or empty them.",
            field=f"tasks.{name}.weight",
        )
    return bool(fields.get(f"tasks.{name}"))
