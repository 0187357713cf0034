"""Take a real HBN release's side files, and supply only the signal."""

import json
import math
from pathlib import Path
from typing import Any

from eegarena._tables import Table, read_table
from eegarena._text import read_text
from eegarena_datasets._simulate._hbn_paradigms import Event
from eegarena_datasets._simulate._hbn_signal import Participant, electrodes
from eegarena_datasets._simulate._plan import Plan, Request, Sampling, SignalFile, SimulationError
from eegarena_datasets._simulate._side_files import GENERATOR, generated_by, json_file, tsv

MAX_SIDE_FILE_BYTES = 16 * 2**20
_RATES, _SECONDS = (100, 2000), (0.01, 7200)
_TRAITS = ("age", "p_factor", "attention", "internalizing", "externalizing")
_NOTICE = (
    "The signal files here are SIMULATED, by `eegarena data simulate --like`. The side files are copies.\n\n"
)


def plan_like(root: Path, request: Request) -> Plan:
    if not (root / "participants.tsv").is_file():
        raise SimulationError(
            f"{root} has no participants.tsv. Give --like the top folder of an HBN release."
        )
    table = read_table(root / "participants.tsv", required=["participant_id"], max_bytes=MAX_SIDE_FILE_BYTES)
    names = _choose(root, request)
    file_format = request.format or "set"
    rows = {row["participant_id"]: row for row in _rows(table)}
    columns = {trait: table.numbers(trait) for trait in _TRAITS if trait in table}
    places = {name: place for place, name in enumerate(table.text("participant_id"))}

    files = {path.name: _read(path) for path in root.glob("*.json")}
    files["participants.tsv"] = _participants(
        root / "participants.tsv", table, [rows[n] for n in names if n in rows]
    )
    files["dataset_description.json"] = _description(root / "dataset_description.json", request)
    files["README"] = _NOTICE.encode() + (_read(root / "README") if (root / "README").is_file() else b"")
    signals = []
    for name in names:
        traits = {trait: float(values[places[name]]) for trait, values in columns.items() if name in places}
        participant = Participant(name, traits, request.seed, request.effect)
        for path in sorted((root / name / "eeg").glob("sub-*")):
            if path.suffix in (".tsv", ".json"):
                files[path.relative_to(root).as_posix()] = _read(path)
        for sidecar in sorted((root / name / "eeg").glob("sub-*_eeg.json")):
            stem = sidecar.relative_to(root).as_posix().removesuffix("_eeg.json")
            signals.append(_recording(root, stem, participant, files, bdf=file_format == "bdf"))
    return Plan(names, file_format, files, signals)


def _choose(root: Path, request: Request) -> list[str]:
    """Seed 0 takes the first N subjects, seed 1 the next N, and so on round, to give disjoint releases."""
    names = sorted({path.parent.parent.name for path in root.glob("sub-*/eeg/sub-*_eeg.json")})
    if not names:
        raise SimulationError(
            f"{root} has no sub-*/eeg/*_eeg.json. Give --like the top folder of an HBN release."
        )
    count = request.subjects or len(names)
    if count > len(names):
        raise SimulationError(
            f"{root} has {len(names)} subjects; --subjects asks for {count}. Ask for fewer."
        )
    return sorted(names[(request.seed * count + step) % len(names)] for step in range(count))


def _recording(
    root: Path, stem: str, participant: Participant, files: dict[str, bytes], *, bdf: bool
) -> SignalFile:
    """Plan one signal file. For BDF, also bring its side files in `files` into line with it."""
    path = root / f"{stem}_eeg.json"
    sidecar = _read_json(path)
    sfreq = _number(sidecar, "SamplingFrequency", _RATES, path)
    seconds = _number(sidecar, "RecordingDuration", _SECONDS, path)
    ch_names = _channels(root / f"{stem}_channels.tsv")
    sampling = (
        Sampling.for_bdf(ch_names, seconds) if bdf else Sampling(ch_names, sfreq, round(seconds * sfreq))
    )
    if bdf:
        changed = {"SamplingFrequency": sampling.sfreq, "RecordingDuration": sampling.seconds}
        files[f"{stem}_eeg.json"] = json_file(sidecar | changed)

    events: list[Event] = []
    if (path := root / f"{stem}_events.tsv").is_file():
        table = read_table(path, required=["onset", "value"], max_bytes=MAX_SIDE_FILE_BYTES)
        rows = _rows(table)
        for onset, row in zip(table.numbers("onset").tolist(), rows, strict=True):
            if 0 <= onset <= seconds:
                events.append(Event(onset, row["value"], details={"feedback": row.get("feedback", "")}))
        if bdf:
            files[f"{stem}_events.tsv"] = tsv([name for name in table.columns if name != "sample"], rows)
    return participant.record(f"{stem}_eeg", sampling, sorted(events, key=lambda event: event.onset))


def _channels(path: Path) -> list[str]:
    if not path.is_file():
        return list(electrodes())
    names = read_table(path, required=["name"], max_bytes=MAX_SIDE_FILE_BYTES).text("name")
    spellings = {name.lower(): name for name in electrodes()}
    unknown = [name for name in names if name.lower() not in spellings]
    if unknown or not names or len({name.lower() for name in names}) < len(names):
        found = f"has {unknown[0]!r}" if unknown else "is empty or repeats a name"
        raise SimulationError(f"{path} {found}. It must list channels from E1 to E128 and Cz, once each.")
    return [spellings[name.lower()] for name in names]


def _participants(path: Path, table: Table, rows: list[dict[str, str]]) -> bytes:
    """The chosen subjects' rows, under the header as it is spelled in the file."""
    header = read_text(path, max_bytes=MAX_SIDE_FILE_BYTES).splitlines()[0]
    spellings = {name.strip().lower(): name.strip() for name in header.split("\t")}
    columns = [spellings.get(column, column) for column in table.columns]
    return tsv(columns, (dict(zip(columns, row.values(), strict=True)) for row in rows))


def _description(path: Path, request: Request) -> bytes:
    """Keep the authors and the licence, but not the claim to be their data set."""
    description = _read_json(path) if path.is_file() else {"BIDSVersion": "1.9.0"}
    description["Name"] = (
        f"Simulated signal for the side files of: {description.get('Name', path.parent.name)}"
    )
    if "DatasetDOI" in description:
        description["SourceDatasets"] = [{"DOI": description.pop("DatasetDOI")}]
    tools = description.get("GeneratedBy")
    earlier = (
        {tool.get("Name"): tool for tool in tools if isinstance(tool, dict)}
        if isinstance(tools, list)
        else {}
    )
    description["GeneratedBy"] = [earlier.pop(GENERATOR, {}) | generated_by(request), *earlier.values()]
    return json_file(description)


def _rows(table: Table) -> list[dict[str, str]]:
    cells = zip(*(table.text(column) for column in table.columns), strict=True)
    return [dict(zip(table.columns, row, strict=True)) for row in cells]


def _read(path: Path) -> bytes:
    """A side file as UTF-8, which BIDS asks for."""
    return read_text(path, max_bytes=MAX_SIDE_FILE_BYTES).encode()


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_read(path))
    except (ValueError, RecursionError) as error:
        raise SimulationError(f"{path} is not valid JSON ({error}). Download it again.") from None
    if not isinstance(content, dict):
        raise SimulationError(f"{path} must hold a JSON object. Download it again.")
    return content


def _number(sidecar: dict[str, Any], key: str, allowed: tuple[float, float], path: Path) -> float:
    try:
        value = float(sidecar[key])
    except (KeyError, TypeError, ValueError, OverflowError):
        value = math.nan
    if not allowed[0] <= value <= allowed[1]:
        raise SimulationError(
            f"{path} needs a {key} from {allowed[0]} to {allowed[1]}; it has {sidecar.get(key)!r}."
        )
    return value
