"""Take a real HBN release's side files, and supply only the signal."""

from pathlib import Path

import numpy as np

from eegarena._tables import Table, read_table
from eegarena._text import read_text
from eegarena_datasets._hbn._events import Events, read_events
from eegarena_datasets._hbn._layout import Run, Subject, find_study
from eegarena_datasets._provenance import SIMULATOR, amount, read_json_object
from eegarena_datasets._simulate._hbn_signal import Participant, electrodes
from eegarena_datasets._simulate._plan import Plan, Request, Sampling, SignalFile, SimulationError
from eegarena_datasets._simulate._side_files import generated_by, json_file, tsv

_MAX_SIDE_FILE_BYTES = 16 * 2**20
_RANGES = {"SamplingFrequency": (100, 2000), "RecordingDuration": (0.01, 7200)}
_NO_EVENTS = Events({name: np.empty(0) for name in ("onset", "value", "feedback")}, unknown=0)
_NOTICE = b"The signal here is SIMULATED, by `eegarena data simulate --like`. The side files are copies.\n\n"


def plan_like(root: Path, request: Request) -> Plan:
    subjects = _choose(root, request)
    names, file_format = [subject.id for subject in subjects], request.format or "set"
    files = {path.name: _read(path) for path in root.glob("[!.]*.json")}
    files["participants.tsv"] = _participants(root / "participants.tsv", names)
    files["dataset_description.json"] = _description(root, request)
    files["README"] = _NOTICE + (_read(root / "README") if (root / "README").is_file() else b"")
    signals = []
    for subject in subjects:
        participant = Participant(subject.id, subject.traits, request.seed, request.effect)
        for run in subject.runs:
            side = {end: _read(path) for end, path in run.files.items() if end.endswith((".tsv", ".json"))}
            if "eeg.json" in side:
                signals.append(_recording(root, run, participant, side, bdf=file_format == "bdf"))
            files |= {run.files[end].relative_to(root).as_posix(): content for end, content in side.items()}
    if not signals:
        raise SimulationError(
            f"{root} has no *_eeg.json for these subjects, and --like needs their durations."
        )
    return Plan(names, file_format, files, signals)


def _choose(root: Path, request: Request) -> list[Subject]:
    """Seed 0 takes the first N subjects, seed 1 the next N, and so on round, to give disjoint releases."""
    subjects = find_study(root).subjects
    count, held = request.subjects or len(subjects), len(subjects)
    if count > held:
        raise SimulationError(f"{root} has {held} subjects; --subjects asks for {count}. Ask for fewer.")
    return [
        subjects[place] for place in sorted((request.seed * count + step) % held for step in range(count))
    ]


def _recording(
    root: Path, run: Run, participant: Participant, side: dict[str, bytes], *, bdf: bool
) -> SignalFile:
    """Plan one signal file. For BDF, also bring the side files in `side` into line with it."""
    path = run.files["eeg.json"]
    sidecar = read_json_object(path)
    sfreq, seconds = (_within_range(amount(sidecar, key, path.name), key, path) for key in _RANGES)
    ch_names = _channels(run.files["channels.tsv"]) if "channels.tsv" in side else list(electrodes())
    events = read_events(run.files["events.tsv"], has_trials=False) if "events.tsv" in side else _NO_EVENTS
    sampling = Sampling(ch_names, sfreq, round(seconds * sfreq))
    if bdf:
        sampling = Sampling.for_bdf(ch_names, seconds)
        changed = {"SamplingFrequency": sampling.sfreq, "RecordingDuration": sampling.seconds}
        side["eeg.json"] = json_file(sidecar | changed)
        if "events.tsv" in side:
            table = read_table(run.files["events.tsv"])
            side["events.tsv"] = tsv([name for name in table.columns if name != "sample"], _rows(table))
    return participant.record(path.relative_to(root).with_suffix("").as_posix(), sampling, events)


def _within_range(value: float | None, key: str, path: Path) -> float:
    low, high = _RANGES[key]
    if value is None or not low <= value <= high:
        raise SimulationError(f"{path.name} needs a {key} from {low} to {high}; it has {value or 'none'}.")
    return value


def _channels(path: Path) -> list[str]:
    names = read_table(path, required=["name"]).text("name")
    spellings = {name.lower(): name for name in electrodes()}
    unknown = [name for name in names if name.lower() not in spellings]
    if unknown or not names or len({name.lower() for name in names}) < len(names):
        found = f"has {unknown[0]!r}" if unknown else "is empty or repeats a name"
        raise SimulationError(
            f"{path.name} {found}. It must list channels from E1 to E128 and Cz, once each."
        )
    return [spellings[name.lower()] for name in names]


def _participants(path: Path, subjects: list[str]) -> bytes:
    """The chosen subjects' rows, under the header as the file spells it."""
    table = read_table(path)
    header = _read(path).decode().splitlines()[0]
    spellings = {name.strip().lower(): name.strip() for name in header.split("\t")}
    wanted = {name.casefold().removeprefix("sub-") for name in subjects}
    ids = (name.casefold().removeprefix("sub-") for name in table.text("participant_id"))
    rows = (row for name, row in zip(ids, _rows(table), strict=True) if name in wanted)
    columns = [spellings.get(column, column) for column in table.columns]
    return tsv(columns, (dict(zip(columns, row.values(), strict=True)) for row in rows))


def _description(root: Path, request: Request) -> bytes:
    """Keep the authors and the licence, but not the claim to be their data set."""
    description = read_json_object(root / "dataset_description.json") or {"BIDSVersion": "1.9.0"}
    description["Name"] = f"Simulated signal for the side files of {description.get('Name', root.name)}"
    if "DatasetDOI" in description:
        description["SourceDatasets"] = [{"DOI": description.pop("DatasetDOI")}]
    tools = description.get("GeneratedBy")
    earlier = {str(t.get("Name")): t for t in tools if isinstance(t, dict)} if isinstance(tools, list) else {}
    description["GeneratedBy"] = [earlier.pop(SIMULATOR, {}) | generated_by(request), *earlier.values()]
    return json_file(description)


def _rows(table: Table) -> list[dict[str, str]]:
    cells = zip(*(table.text(column) for column in table.columns), strict=True)
    return [dict(zip(table.columns, row, strict=True)) for row in cells]


def _read(path: Path) -> bytes:
    """A side file as UTF-8, which BIDS asks for."""
    return read_text(path, max_bytes=_MAX_SIDE_FILE_BYTES).encode()
