"""Clinical data sets: Siena, ADFTD, and epilepsy against its mimickers."""

from collections.abc import Iterable
from functools import partial
from typing import BinaryIO

from eegarena_datasets._siena._lists import DAY, clock_text
from eegarena_datasets._simulate._cohort import Cohort, State
from eegarena_datasets._simulate._plan import Plan, Request, Samples, Sampling, SignalFile
from eegarena_datasets._simulate._side_files import json_file, tsv
from eegarena_datasets._simulate._signal_files import write_edf

_CLINIC = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz".split()  # noqa: SIM905
_SIENA_SUBJECTS = (0, 1, 3, 5, 6, 7, 9, 10, 11, 12, 13, 14, 16, 17)
_SIENA_CHANNELS = (
    *(f"EEG {name}" for name in (*_CLINIC, "Fc1", "Fc2", "F9", "F10")),
    "EKG EKG",
    "SPO2",
    "HR",
)
# The slips of the real lists: what is written for a file's name.
_MISNAMED = {"PN01-1": "PN01", "PN06-1": "PNO6-1", "PN11-1": "PN11-"}


def plan_siena(request: Request) -> Plan:
    cohort = Cohort(request, "siena", formats=("edf",), subjects=6, minutes=2, most_subjects=14)
    subjects = [f"PN{number:02}" for number in _SIENA_SUBJECTS[: cohort.count]]
    seconds = round(cohort.seconds)
    signals, files = [], {}
    for index, subject in enumerate(subjects):
        rng = cohort.rng(f"seizures of {subject}")
        # Every other recording crosses midnight, and every third holds two seizures.
        zero = DAY - seconds // 3 if index % 2 else int(rng.integers(DAY))
        count = 2 if index % 3 == 2 else 1
        stem = f"{subject}-1.2" if count == 2 and f"{subject}-1" not in _MISNAMED else f"{subject}-1"
        share = seconds // count
        length = max(10, share // 3)
        starts = [part * share + int(rng.integers(2, share - length)) for part in range(count)]
        states = [State(start, start + length, 2) for start in starts]
        write = partial(_write_edf_from, zero)
        path = f"{subject}/{stem}"
        signals.append(
            cohort.record(path, subject, _SIENA_CHANNELS, 512, seconds, states=states, write=write)
        )
        files[f"{subject}/Seizures-list-{subject}.txt"] = _seizure_list(stem, zero, seconds, states)
    return cohort.plan(subjects, signals, files)


def _seizure_list(stem: str, zero: int, seconds: int, seizures: list[State]) -> bytes:
    lines = [stem[:4], "", "Data Sampling Rate: 512 Hz", "", "Channels in EDF files:"]
    lines += [f"Channel {number}: {name}\r" for number, name in enumerate(_CLINIC, 1)]
    for number, (start, stop, _) in enumerate(seizures, 1):
        begins = clock_text(zero)
        lines += [
            "",
            f"Seizure n {number}",
            f"File name: {_MISNAMED.get(stem, stem)}.edf",
            f"Registration start time:{begins[0]}{' ' * (number - 1)}{begins[1:]}",
            f"Registration end time: {clock_text(zero + seconds)}",
            f"Seizure start time: {clock_text(zero + start).replace('.', ':', number - 1)}",
            f"Seizure end time: {clock_text(zero + stop)}",
        ]
    return "\n".join(lines).encode()


def _write_edf_from(clock: int, file: BinaryIO, sampling: Sampling, blocks: Iterable[Samples]) -> None:
    write_edf(file, sampling, blocks)
    file.seek(176)
    file.write(clock_text(clock).encode())
    file.seek(0, 2)


def plan_adftd(request: Request) -> Plan:
    cohort = Cohort(request, "adftd", formats=("set",), subjects=9, minutes=1, most_subjects=88)
    subjects = [f"sub-{number:03}" for number in range(1, cohort.count + 1)]
    seconds = round(cohort.seconds)
    signals, rows, files = [], [], {}
    for index, subject in enumerate(subjects):
        rng, group = cohort.rng(f"traits of {subject}"), index % 3
        row = {"participant_id": subject, "Gender": rng.choice(["F", "M"]), "Age": rng.integers(50, 80)}
        rows.append({**row, "Group": "AFC"[group], "MMSE": 30 if group == 2 else rng.integers(10, 27)})
        stem = f"{subject}/eeg/{subject}_task-eyesclosed"
        signal = _diagnosed(cohort, f"{stem}_eeg", subject, _CLINIC, 500, group)
        copy = SignalFile(f"derivatives/{signal.stem}", signal.sampling, signal.blocks)
        signals += [signal, copy]
        channels = [{"name": name, "type": "EEG", "units": "microV"} for name in _CLINIC]
        files[f"{stem}_channels.tsv"] = tsv(("name", "type", "units"), channels)
        facts = {"PowerLineFrequency": 50, "SamplingFrequency": 500, "RecordingDuration": seconds}
        files[f"{stem}_eeg.json"] = json_file({"TaskName": "eyesclosed", "EEGReference": "A1 A2", **facts})
    files["participants.tsv"] = tsv(list(rows[0]), rows)
    return cohort.plan(subjects, signals, files)


def plan_mimickers(request: Request) -> Plan:
    cohort = Cohort(request, "epilepsy-mimickers", formats=("edf",), subjects=8, minutes=1)
    subjects = [f"P{number:03}" for number in range(1, cohort.count + 1)]
    channels = [*(f"EEG {name.upper()}-REF" for name in (*_CLINIC, "A1", "A2")), "EKG", "Photic"]
    signals = [
        _diagnosed(cohort, name, name, channels, 256, index % 2) for index, name in enumerate(subjects)
    ]
    rows = [f"{name},{('epilepsy', 'mimicker')[index % 2]}\n" for index, name in enumerate(subjects)]
    return cohort.plan(subjects, signals, {"labels.csv": "".join(["subject,diagnosis\n", *rows]).encode()})


def _diagnosed(
    cohort: Cohort, stem: str, subject: str, channels: list[str], sfreq: int, label: int
) -> SignalFile:
    seconds = round(cohort.seconds)
    return cohort.record(stem, subject, channels, sfreq, seconds, states=[State(0, seconds, label)])
