"""Read JSON side files, and recognise the simulator's mark in dataset_description.json."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegarena._text import read_text
from eegarena_datasets._errors import DataError

SIMULATOR = "eegarena-simulator"
_MAX_JSON_BYTES = 1 << 20


@dataclass(frozen=True)
class Provenance:
    simulated: bool = False
    min_minutes: float | None = None


def read_json_object(path: Path) -> dict[str, Any]:
    """Read a JSON side file. One that is absent says nothing."""
    if not path.exists():
        return {}
    try:
        content = json.loads(read_text(path, max_bytes=_MAX_JSON_BYTES))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path.name} is not valid JSON ({error}). Mend it or download it again.") from error
    if not isinstance(content, dict):
        raise DataError(f"{path.name} must hold a JSON object. Mend it or download it again.")
    return content


def amount(content: dict[str, Any], key: str, source: str) -> float | None:
    """Return a number that cannot be negative from a JSON side file, or None where it gives none."""
    value = content.get(key)
    if value is None or value == "n/a":
        return None
    with suppress(TypeError, ValueError, OverflowError):
        if 0 <= float(value) < 1e12:
            return float(value)
    raise DataError(f"{key} in {source} must be a number of 0 or more, not {value!r:.40}.")


def read_provenance(root: Path) -> Provenance:
    path = root / "dataset_description.json"
    generators = read_json_object(path).get("GeneratedBy")
    for generator in generators if isinstance(generators, list) else [generators]:
        if isinstance(generator, dict) and generator.get("Name") == SIMULATOR:
            return Provenance(simulated=True, min_minutes=amount(generator, "MinimumMinutes", path.name))
    return Provenance()
