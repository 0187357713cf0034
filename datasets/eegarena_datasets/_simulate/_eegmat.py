"""EEGMAT's layout: a recording at rest and one during arithmetic, for each subject."""

from eegarena_datasets._simulate._cohort import Cohort, State
from eegarena_datasets._simulate._plan import Plan, Request

_SITES = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz A2-A1"
_CHANNELS = (*(f"EEG {site}" for site in _SITES.split()), "ECG ECG")
_SFREQ = 500


def plan_eegmat(request: Request) -> Plan:
    cohort = Cohort(request, "eegmat", formats=("edf",), subjects=6, minutes=4, most_subjects=36)
    subjects = [f"Subject{number:02}" for number in range(cohort.count)]
    quarter = round(cohort.seconds / 4)
    signals = [
        cohort.record(
            f"{subject}_{label + 1}", subject, _CHANNELS, _SFREQ, length, states=[State(0, length, label)]
        )
        for subject in subjects
        for label, length in enumerate((3 * quarter, quarter))
    ]
    return cohort.plan(subjects, signals)
