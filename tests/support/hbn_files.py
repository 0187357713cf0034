"""Tiny HBN folders, written with other people's writers so that they check our reader."""

import json

import edfio
import numpy as np
from eeglabio.raw import export_set
from scipy.io import savemat

CHANNELS = [*(f"E{number}" for number in range(1, 129)), "Cz"]
CONTRAST = "contrastChangeDetection_run-1"
TASKS = ["hbn-behaviour", "hbn-factors"]
RATE = {"set": 500, "fdt": 500, "bdf": 100}
SECONDS = 12
# The targets fall on different phases of the 100 Hz grid.
TARGETS = (3.004, 6.506, 10.0)
EVENTS = [
    (0, "break cnt", "n/a"),
    (0.5, "contrastTrial_start", "n/a"),
    (TARGETS[0], "left_target", "n/a"),
    (TARGETS[0] + 0.5, "left_buttonPress", "smiley_face"),
    (4.0, "contrastTrial_start", "n/a"),
    (TARGETS[1], "right_target", "n/a"),
    (TARGETS[1] + 1, "left_buttonPress", "sad_face"),
    (8.0, "contrastTrial_start", "n/a"),
    (TARGETS[2], "right_target", "n/a"),
]


def noise(kind, seed=0, seconds=SECONDS):
    """Volts, with a flat reference."""
    signal = np.random.default_rng(seed).normal(0, 2e-5, (129, round(seconds * RATE[kind])))
    signal[-1] = 0
    return signal


def write_participants(root, count):
    rows = ["participant_id\tsex\tage\tehq_total\tp_factor\tattention\tinternalizing\texternalizing"]
    rows += [f"sub-S{n}\t{'FM'[n % 2]}\t{8 + n}.5\t60\t{n}.1\t-{n}.2\t{n}.3\t{n}.4" for n in range(count)]
    root.mkdir(parents=True, exist_ok=True)
    (root / "participants.tsv").write_text("\n".join(rows) + "\n")


def write_events(path, events):
    rows = [f"{onset}\tn/a\t{value}\t{feedback}\n" for onset, value, feedback in events]
    path.write_text("onset\tduration\tvalue\tfeedback\n" + "".join(rows))


def write_run(root, subject, task, kind, signal, events=EVENTS[:1], channels=CHANNELS, rate=None):
    """Write a recording with its side files, and return the path of its .set or .bdf."""
    rate = rate or RATE[kind]
    folder = root / subject / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"{subject}_task-{task}"
    write_events(folder / f"{stem}_events.tsv", events)
    (folder / f"{stem}_eeg.json").write_text(json.dumps({"RecordingDuration": signal.shape[1] / rate}))
    path = folder / f"{stem}_eeg.{'bdf' if kind == 'bdf' else 'set'}"
    {"set": _write_set, "fdt": _write_fdt, "bdf": _write_bdf}[kind](path, signal, rate, channels)
    return path


def write_study(root, kind, subjects=2):
    """Give each subject the three trials of EVENTS."""
    write_participants(root, subjects)
    for number in range(subjects):
        write_run(root, f"sub-S{number}", CONTRAST, kind, noise(kind, number), EVENTS)
    return root


def _write_set(path, signal, rate, channels):
    export_set(str(path), signal, rate, channels)


def _write_fdt(path, signal, rate, channels):
    (signal.T * 1e6).astype("<f4").tofile(path.with_suffix(".fdt"))
    header = {
        "data": path.with_suffix(".fdt").name,
        "nbchan": len(channels),
        "pnts": signal.shape[1],
        "trials": 1,
        "srate": float(rate),
        "chanlocs": np.array([(name,) for name in channels], dtype=[("labels", object)]),
        "event": [],
    }
    savemat(path, {"EEG": header})


def _write_bdf(path, signal, rate, channels):
    options = {"physical_dimension": "uV", "physical_range": (-2000, 2000)}
    rows = zip(signal, channels, strict=True)
    edfio.Bdf([edfio.BdfSignal(row * 1e6, rate, label=name, **options) for row, name in rows]).write(path)
