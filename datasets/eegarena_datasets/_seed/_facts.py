"""What the SEED data sets publish about themselves. docs/datasets/emotion.md gives the sources."""

from typing import NamedTuple

CHANNELS = (
    *("Fp1", "Fpz", "Fp2", "AF3", "AF4"),
    *("F7", "F5", "F3", "F1", "Fz", "F2", "F4", "F6", "F8"),
    *("FT7", "FC5", "FC3", "FC1", "FCz", "FC2", "FC4", "FC6", "FT8"),
    *("T7", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "T8"),
    *("TP7", "CP5", "CP3", "CP1", "CPz", "CP2", "CP4", "CP6", "TP8"),
    *("P7", "P5", "P3", "P1", "Pz", "P2", "P4", "P6", "P8"),
    *("PO7", "PO5", "PO3", "POz", "PO4", "PO6", "PO8"),
    *("CB1", "O1", "Oz", "O2", "CB2"),
)
MAT_RATE = 200


class Design(NamedTuple):
    """One data set's experiment. `clips` are those of one session."""

    name: str
    classes: tuple[str, ...]
    subjects: int
    sessions: int
    clips: int


SEED = Design("seed", ("negative", "neutral", "positive"), 15, 3, 15)
SEED_IV = Design("seed-iv", ("neutral", "sad", "fear", "happy"), 15, 3, 24)
SEED_V = Design("seed-v", ("disgust", "fear", "sad", "neutral", "happy"), 16, 3, 15)
SEED_VII = Design("seed-vii", (*SEED_V.classes, "anger", "surprise"), 20, 4, 20)

# By session: each clip's class, or its second in the recording.
BySession = dict[int, tuple[int, ...]]

SEED_IV_LABELS: BySession = {
    1: (1, 2, 3, 0, 2, 0, 0, 1, 0, 1, 2, 1, 1, 1, 2, 3, 2, 2, 3, 3, 0, 3, 0, 3),
    2: (2, 1, 3, 0, 0, 2, 0, 2, 3, 3, 2, 3, 2, 0, 1, 1, 2, 1, 0, 3, 0, 1, 3, 1),
    3: (1, 2, 2, 1, 3, 3, 3, 1, 1, 2, 1, 0, 2, 3, 3, 0, 2, 3, 0, 0, 2, 0, 1, 0),
}
SEED_V_LABELS: BySession = {
    1: (4, 1, 3, 2, 0, 4, 1, 3, 2, 0, 4, 1, 3, 2, 0),
    2: (2, 1, 3, 0, 4, 4, 0, 3, 2, 1, 3, 4, 1, 2, 0),
    3: (2, 1, 3, 0, 4, 4, 0, 3, 2, 1, 3, 4, 1, 2, 0),
}
SEED_V_STARTS: BySession = {
    1: (30, 132, 287, 555, 773, 982, 1271, 1628, 1730, 2025, 2227, 2435, 2667, 2932, 3204),
    2: (30, 299, 548, 646, 836, 1000, 1091, 1392, 1657, 1809, 1966, 2186, 2333, 2490, 2741),
    3: (30, 353, 478, 674, 825, 908, 1200, 1346, 1451, 1711, 2055, 2307, 2457, 2726, 2888),
}
SEED_V_ENDS: BySession = {
    1: (102, 228, 524, 742, 920, 1240, 1568, 1697, 1994, 2166, 2401, 2607, 2901, 3172, 3359),
    2: (267, 488, 614, 773, 967, 1059, 1331, 1622, 1777, 1908, 2153, 2302, 2428, 2709, 2817),
    3: (321, 418, 643, 764, 877, 1147, 1284, 1418, 1679, 1996, 2275, 2425, 2664, 2857, 3066),
}
SEED_V_TIMES_FILE = "trial_start_end_timestamp.txt"

SEED_VII_LABELS_FILE = "emotion_label_and_stimuli_order.xlsx"
# The triggers in these two files are wrong. Each began at this time by the clock of its trigger log.
SEED_VII_STARTED = {"14_20221015_1": "14:25:34", "9_20221111_3": "14:01:27"}


def subject_name(number: str | int) -> str:
    return f"S{int(number):02}"
