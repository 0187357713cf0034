"""Measure the audit: which altered copies of real recordings it finds, and its alarms on clean releases.

Usage: python benchmarks/audit.py copies EEGMAT_FOLDER
       python benchmarks/audit.py clean [SEEDS]
"""

import json
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import signal

from eegarena._release import Fold, Layout
from eegarena._release_writer import ReleaseWriter
from eegarena_datasets import prepare, simulate
from eegarena_datasets._audit import audit

Floats = NDArray[np.float64]

SFREQ, SECONDS, CHANNELS = 500, 60, 19
HBN_TASKS = ["hbn-behaviour", "hbn-factors", "eeg2025-rt", "eeg2025-externalizing"]
CLEAN: dict[str, tuple[list[str], dict[str, Any]]] = {
    "hbn": (HBN_TASKS, {"format": "bdf", "minutes": 3}),
    "eegmat": (["eegmat"], {"minutes": 2}),
    "oddball": (["oddball"], {"minutes": 1}),
}


def band(low: float, high: float) -> Floats:
    return np.asarray(signal.butter(4, (low, high), "bandpass", fs=SFREQ, output="sos"))


def noisy(values: Floats, share: float) -> Floats:
    """Add noise in the band that prints are taken from, at this share of the signal's amplitude there."""
    own = signal.sosfiltfilt(band(12, 26), values)
    noise = signal.sosfiltfilt(band(12, 26), np.random.default_rng(0).normal(size=values.shape))
    return np.asarray(values + noise * share * own.std(axis=1, keepdims=True) / noise.std())


# The change, the new rate, and the seconds in a window.
CHANGES: dict[str, tuple[Callable[[Floats], Floats], int, float]] = {
    "gain, offset and sign": (lambda x: 3 - x * np.arange(1, len(x) + 1)[:, None], SFREQ, 4),
    "shifted by 1.234 s, 1 s windows": (lambda x: x[:, 617:], SFREQ, 1),
    "100 Hz, 2 s windows": (lambda x: signal.resample_poly(x[:, 1:], 1, 5, axis=1), 100, 2),
    "1 to 30 Hz, zero phase": (lambda x: signal.sosfiltfilt(band(1, 30), x), SFREQ, 4),
    "0.5 to 50 Hz, causal": (lambda x: signal.sosfilt(band(0.5, 50), x), SFREQ, 4),
    "8 to 30 Hz, causal": (lambda x: signal.sosfilt(band(8, 30), x), SFREQ, 4),
    "noise at 25%": (lambda x: noisy(x, 0.25), SFREQ, 4),
    "noise at 50%": (lambda x: noisy(x, 0.5), SFREQ, 4),
    "only 4 s, shifted": (lambda x: x[:, 617 : 617 + 4 * SFREQ], SFREQ, 2),
    "average reference": (lambda x: x - x.mean(axis=0), SFREQ, 4),
    "0.5 to 8 Hz": (lambda x: signal.sosfiltfilt(band(0.5, 8), x), SFREQ, 4),
}


def write(path: Path, recordings: Mapping[str, Floats], sfreq: int, seconds: float) -> Path:
    layout = Layout(sfreq, [f"channel {n}" for n in range(CHANNELS)], np.full((CHANNELS, 3), np.nan))
    random, width = np.random.default_rng(0), round(seconds * sfreq)
    with ReleaseWriter(path, dataset=path.name, simulated=False, seed=0) as writer:
        task = writer.window_task("eeg2025-rt", layout, protocol={}, folds=[Fold((), (), ("test",))])
        for name, values in recordings.items():
            windows = [values[:, at - width : at] for at in range(width, values.shape[1] + 1, width)]
            task.add(name, "test", np.array(windows, np.float32), random.random(len(windows)))
    return path


def copies(root: str, folder: Path) -> dict[str, Any]:
    recordings = {
        path.stem: mne.io.read_raw_edf(path, verbose="error").get_data(stop=SECONDS * SFREQ)[:CHANNELS] * 1e6
        for path in sorted(Path(root).glob("Subject*_1.edf"))
    }
    original, results = write(folder / "original", recordings, SFREQ, 4), {}
    for number, (name, (change, sfreq, seconds)) in enumerate(CHANGES.items()):
        changed = {f"copy of {subject}": change(values) for subject, values in recordings.items()}
        findings = audit([original, write(folder / str(number), changed, sfreq, seconds)])["findings"]
        pairs = [sorted(f["subjects"]) for f in findings if f["kind"] == "shared_signal"]
        found = sum(pair[-1] == f"copy of {pair[0]}" for pair in pairs)
        results[name] = {"found": found, "false": len(pairs) - found}
        print(name, results[name], file=sys.stderr)
    return {"subjects": len(recordings), "changes": results}


def clean(seeds: int, folder: Path) -> dict[str, Any]:
    alarms: dict[str, list[list[str]]] = {}
    for dataset, (tasks, options) in CLEAN.items():
        for seed in range(seeds):
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                raw = simulate(dataset, Path(scratch, "raw"), subjects=10, seed=seed, **options).path
                findings = audit([prepare(raw, Path(scratch, "cut"), tasks=tasks, seed=seed).path])[
                    "findings"
                ]
            alarms.setdefault(dataset, []).append([f["message"] for f in findings if f["level"] != "note"])
            print(dataset, seed, alarms[dataset][-1], file=sys.stderr)
    return {"simulated": True, "alarms": alarms}


def main(what: str, argument: str = "3") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        result = copies(argument, Path(scratch)) if what == "copies" else clean(int(argument), Path(scratch))
    print(json.dumps(result, indent=2))


if __name__ == "__main__":
    main(*sys.argv[1:])
