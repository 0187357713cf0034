"""HMC: a short night a subject, and its scoring file."""

from datetime import datetime, timedelta

from eegarena_datasets._hmc import DERIVATIONS, EPOCH_S, STAGES
from eegarena_datasets._simulate._cohort import Cohort, State
from eegarena_datasets._simulate._plan import Plan, Request

_CHANNELS = (*(f"EEG {name}" for name in DERIVATIONS), "EMG chin", "EOG E1-M2", "EOG E2-M2", "ECG")
_RATE = 256
_CYCLE = (0, 1, 2, 3, 4, 2, 2, 3, 2, 4)
_BEDTIME = datetime.fromisoformat("2001-01-01 23:59:30")


def plan_hmc(request: Request) -> Plan:
    cohort = Cohort(request, "hmc", formats=("edf",), subjects=6, minutes=15, most_subjects=151)
    subjects = [f"SN{number:03}" for number in range(1, cohort.count + 1)]
    epochs = max(len(STAGES), int(cohort.seconds // EPOCH_S))
    signals, files = [], {}
    for subject in subjects:
        cycle = cohort.rng(f"night of {subject}").permutation(len(STAGES)).tolist()
        stages = [*cycle, *(_CYCLE[epoch % len(_CYCLE)] for epoch in range(epochs - len(cycle)))]
        states = [State(EPOCH_S * epoch, EPOCH_S * (epoch + 1), stage) for epoch, stage in enumerate(stages)]
        stem = f"recordings/{subject}"
        signals.append(cohort.record(stem, subject, _CHANNELS, _RATE, EPOCH_S * epochs, states=states))
        files[f"{stem}_sleepscoring.txt"] = _scoring(states)
    return cohort.plan(subjects, signals, files, mark_folders=True)


def _scoring(states: list[State]) -> bytes:
    rows = [(state.start, EPOCH_S, f"Sleep stage {STAGES[state.label]}", "") for state in states]
    rows += [(33.43, 0, "Lights off", "EEG F4-A1"), (states[-1].stop - 5, 0, "Lights on", "EEG F4-A1")]
    lines = ["Date, Time, Recording onset, Duration, Annotation, Linked channel"]
    for onset, duration, text, channel in sorted(rows):
        clock = _BEDTIME + timedelta(seconds=onset)
        lines.append(f"{clock:%d.%m.%y, %H.%M.%S}, {onset:g}, {duration}, {text}, {channel}")
    return "".join(f"{line}\r\n" for line in lines).encode()
