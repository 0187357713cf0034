"""HBN-EEG: invented participants and their sessions, or a real release's with `like`."""

import math

import numpy as np

from eegarena_datasets._hbn._events import Events
from eegarena_datasets._hbn._layout import DEFAULT_MINUTES
from eegarena_datasets._simulate._hbn_like import plan_like
from eegarena_datasets._simulate._hbn_paradigms import MOVIES, PARADIGMS, Event, Run, Traits, draw_events
from eegarena_datasets._simulate._hbn_signal import Participant, electrodes, generator
from eegarena_datasets._simulate._plan import Plan, Request, Sampling
from eegarena_datasets._simulate._side_files import generated_by, json_file, tsv

_SUBJECTS, _MINUTES = 12, 16
_ALL_RUNS_FROM_MINUTES = 8
_RAW_RATE = 500

# Each factor's deviation and its correlation with age, near those of Release 5.
_FACTORS = {
    "p_factor": (0.87, -0.14),
    "attention": (0.84, -0.10),
    "internalizing": (0.81, 0.18),
    "externalizing": (0.74, -0.19),
}
_FLAGS = (
    "RestingState",
    *MOVIES,
    *(f"contrastChangeDetection_{run}" for run in (1, 2, 3)),
    *(f"surroundSupp_{run}" for run in (1, 2)),
    "seqLearning6target",
    "seqLearning8target",
    "symbolSearch",
)
_COLUMNS = (
    *("participant_id", "release_number", "sex", "age", "ehq_total", "commercial_use", "full_pheno"),
    *_FACTORS,
    *_FLAGS,
)
_README = (
    "Simulated EEG in the layout of HBN-EEG, made by `eegarena data simulate`. No person was recorded.\n"
)


def plan_hbn(request: Request) -> Plan:
    request.choose_format(("set", "bdf"))
    if request.like is not None:
        return plan_like(request.like, request)
    minutes, file_format = request.minutes or _MINUTES, request.format or "bdf"
    names = [f"sub-SIM{request.seed}N{index:04}" for index in range(1, (request.subjects or _SUBJECTS) + 1)]
    ch_names = list(electrodes())
    channels = tsv(("name", "type", "units"), ({"name": n, "type": "EEG", "units": "uV"} for n in ch_names))
    files, signals, rows = {}, [], []
    for name in names:
        rng = generator(request.seed, f"session of {name}")
        row, traits = _draw_participant(rng)
        participant = Participant(name, traits, request.seed, request.effect)
        for run in _session(minutes, traits, rng):
            stem = f"{name}/eeg/{name}_task-{run.task}" + (f"_run-{run.number}" if run.number else "")
            sampling = Sampling(ch_names, _RAW_RATE, _RAW_RATE * run.seconds)
            if file_format == "bdf":
                sampling = Sampling.for_bdf(ch_names, run.seconds)
            events = draw_events(run)
            files[f"{stem}_channels.tsv"] = channels
            files[f"{stem}_eeg.json"] = _sidecar(run.task, sampling)
            files[f"{stem}_events.tsv"] = _events_table(run.task, events, sampling)
            signals.append(participant.record(f"{stem}_eeg", sampling, _as_read(events)))
            row[run.task + (f"_{run.number}" if run.number else "")] = "available"
        rows.append({"participant_id": name, "release_number": f"SIM{request.seed}", **row})

    files["participants.tsv"] = tsv(_COLUMNS, rows)
    files["dataset_description.json"] = _description(request, minutes)
    files["README"] = _README.encode()
    return Plan(names, file_format, files, signals)


def _draw_participant(rng: np.random.Generator) -> tuple[dict[str, object], Traits]:
    """A row of participants.tsv, and the traits that shape behaviour and signal."""
    age = round(min(5 + rng.gamma(2.6, 2.1), 21.9), 4)
    traits = {"age": age}
    for factor, (deviation, with_age) in _FACTORS.items():
        traits[factor] = round(deviation * (with_age * (age - 10.5) / 3.4 + rng.normal()), 3)
    row: dict[str, object] = {
        "sex": "F" if rng.random() < 1 / 3 else "M",
        "ehq_total": round(200 * rng.beta(1.6, 0.4) - 100, 2),
        "commercial_use": "Yes",
        "full_pheno": "Yes",
        **traits,
        **dict.fromkeys(_FLAGS, "unavailable"),
    }
    return row, traits | {"slowness": rng.normal(0, 0.3)}


def _session(minutes: float, traits: Traits, rng: np.random.Generator) -> list[Run]:
    """Share the time among the paradigms. Half goes to contrast change, which has the trials."""
    full = minutes >= _ALL_RUNS_FROM_MINUTES
    movies = list(MOVIES) if full else [str(rng.choice(list(MOVIES)))]
    shares: list[tuple[float, list[tuple[str, int | None]]]] = [
        (0.10, [("RestingState", None)]),
        (0.12, [("surroundSupp", run) for run in ((1, 2) if full else (1,))]),
        (0.10, [(movie, None) for movie in movies]),
        (0.50, [("contrastChangeDetection", run) for run in ((1, 2, 3) if full else (1,))]),
        (0.09, [("seqLearning6target" if traits["age"] < 8.5 else "seqLearning8target", None)]),
        (0.09, [("symbolSearch", None)]),
    ]
    return [
        Run(task, number, math.ceil(60 * minutes * share / len(runs)), traits, rng)
        for share, runs in shares
        for task, number in runs
    ]


def _sidecar(task: str, sampling: Sampling) -> bytes:
    band_pass = {"Band-pass": {"Low cutoff (Hz)": 0.5, "High cutoff (Hz)": 50}}
    return json_file(
        {
            "PowerLineFrequency": 60,
            "TaskName": task,
            "EEGChannelCount": len(sampling.ch_names),
            "EEGReference": "Cz",
            "RecordingType": "continuous",
            "RecordingDuration": sampling.seconds,
            "SamplingFrequency": sampling.sfreq,
            "SoftwareFilters": band_pass if sampling.band_passed else "n/a",
        }
    )


def _events_table(task: str, events: list[Event], sampling: Sampling) -> bytes:
    sample = () if sampling.band_passed else ("sample",)
    rows = (
        {
            "onset": f"{event.onset:.10g}",
            "sample": f"{event.onset * sampling.sfreq:.10g}",
            "value": event.value,
            "event_code": event.code,
            **event.details,
        }
        for event in events
    )
    return tsv(("onset", "duration", *sample, "value", "event_code", *PARADIGMS[task].columns), rows)


def _as_read(events: list[Event]) -> Events:
    rows = [(event.onset, event.value, event.details.get("feedback", "")) for event in events]
    columns = zip(("onset", "value", "feedback"), zip(*rows, strict=True), strict=True)
    return Events({name: np.array(column) for name, column in columns}, unknown=0)


def _description(request: Request, minutes: float) -> bytes:
    mark = generated_by(request)
    if minutes < DEFAULT_MINUTES:
        mark["MinimumMinutes"] = minutes
    return json_file(
        {
            "Name": f"Simulated HBN-EEG, seed {request.seed}",
            "BIDSVersion": "1.9.0",
            "DatasetType": "raw",
            "License": "CC0",
            "GeneratedBy": [mark],
        }
    )
