"""The layout of PhysioNet's motor imagery: six runs a subject, in which rest and cued trials alternate."""

from eegarena_datasets._physionet import ALL_RUNS
from eegarena_datasets._simulate._cohort import Cohort, State
from eegarena_datasets._simulate._plan import Mark, Plan, Request, SignalFile

_SITES = (
    "Fc5 Fc3 Fc1 Fcz Fc2 Fc4 Fc6 C5 C3 C1 Cz C2 C4 C6 Cp5 Cp3 Cp1 Cpz Cp2 Cp4 Cp6 Fp1 Fpz Fp2 Af7 Af3 Afz "
    "Af4 Af8 F7 F5 F3 F1 Fz F2 F4 F6 F8 Ft7 Ft8 T7 T8 T9 T10 Tp7 Tp8 P7 P5 P3 P1 Pz P2 P4 P6 P8 Po7 Po3 Poz "
    "Po4 Po8 O1 Oz O2 Iz"
)
_CHANNELS = tuple(site.ljust(4, ".") for site in _SITES.split())
_AT_128_HZ = ("S088", "S092", "S100")
_REST_S, _TRIAL_S = 4.2, 4.1


def plan_physionet(request: Request) -> Plan:
    cohort = Cohort(request, "physionet", formats=("edf",), subjects=6, minutes=12.5, most_subjects=109)
    subjects = [f"S{number:03}" for number in range(1, cohort.count + 1)]
    return cohort.plan(subjects, [_run(cohort, subject, run) for subject in subjects for run in ALL_RUNS])


def _run(cohort: Cohort, subject: str, run: int) -> SignalFile:
    stem, period = f"{subject}/{subject}R{run:02}", _REST_S + _TRIAL_S
    trials = max(2, int(cohort.seconds / len(ALL_RUNS) / period))
    marks, states = [], []
    for trial, side in enumerate(cohort.rng(f"cues of {stem}").permutation(trials) % 2):
        cue = trial * period + _REST_S
        marks += [Mark(trial * period, _REST_S, "T0"), Mark(cue, _TRIAL_S, f"T{side + 1}")]
        states.append(State(cue, cue + _TRIAL_S, ALL_RUNS[run] + side))
    sfreq = 128 if subject in _AT_128_HZ else 160
    return cohort.record(
        stem, subject, _CHANNELS, sfreq, int(trials * period) + 1, states=states, marks=marks
    )
