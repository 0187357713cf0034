"""`prepare` on 40 subjects at 500 Hz, against MNE reading, filtering and resampling one file after another.

The baseline keeps nothing. `prepare` also cuts, writes and hashes a release. For a window task it computes
what the baseline does. For HBN it must filter causally, which it does with a cheaper, recursive filter.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import mne

from benchmarks.ratios import Ratio, alternate, fresh, kept, timed
from eegarena_datasets import prepare, simulate
from eegarena_datasets._hbn._filtering import BAND_HZ, SFREQ
from eegarena_datasets._recipes import PRISM

HBN_TASKS = ("hbn-behaviour", "hbn-factors")
# The format and the minutes of a subject.
_SHAPES = {"hbn": ("set", 4), "adftd": ("set", 6), "physionet": ("edf", 12.5)}


def recordings(folder: Path, dataset: str, subjects: int, quick: bool) -> Path:
    """Several benchmarks use them, so they lie beside their folders."""
    file_format, minutes = _SHAPES[dataset]
    make = partial(simulate, dataset, subjects=subjects, format=file_format, minutes=1 if quick else minutes)
    shared = folder.with_name("recordings-quick" if quick else "recordings")
    shared.mkdir(exist_ok=True)
    return kept(shared / f"{dataset}-{subjects}", make)


def hbn(folder: Path, quick: bool) -> list[Ratio]:
    """One round: the baseline takes about a minute, over 240 files."""
    root = recordings(folder, "hbn", 3 if quick else 40, quick)
    return [_race(folder, root, HBN_TASKS, (), BAND_HZ, SFREQ, rounds=1)]


def windows(folder: Path, quick: bool) -> list[Ratio]:
    root = recordings(folder, "adftd", 9 if quick else 40, quick)
    return [
        _race(folder, root, ["adftd"], PRISM.notch_hz, PRISM.band_hz, PRISM.sfreq, rounds=1 if quick else 3)
    ]


def _race(
    folder: Path,
    root: Path,
    tasks: Sequence[str],
    notch_hz: Sequence[float],
    band_hz: tuple[float | None, float | None],
    sfreq: float,
    rounds: int,
) -> Ratio:
    files = sorted(root.glob("sub-*/eeg/*.set"))
    # Or whichever way goes first would wait for the disk alone.
    size = sum(len(file.read_bytes()) for file in files)
    cpu: dict[str, list[float]] = {"prepare": [], "MNE": []}

    def clocked(name: str, work: Callable[[], None]) -> float:
        """Also keep the CPU time, which shows whether `prepare` got its second core."""
        return timed(lambda: cpu[name].append(timed(work, time.process_time)()))()

    def serial() -> None:
        with mne.use_log_level("error"):
            for file in files:
                raw = mne.io.read_raw_eeglab(file, preload=True)
                if notch_hz:
                    raw.notch_filter(notch_hz)
                raw.filter(*band_hz).resample(sfreq)

    def ours() -> float:
        with fresh(folder / "release") as out:
            return clocked("prepare", partial(_prepare_all, root, out, tasks))

    seconds = alternate({"prepare": ours, "MNE": partial(clocked, "MNE", serial)}, rounds)
    return Ratio(
        work=f"Prepare {' and '.join(tasks)}, {len(list(root.glob('sub-*')))} subjects at 500 Hz",
        baseline="a serial MNE read, filter and resample",
        measured=seconds["prepare"],
        against=seconds["MNE"],
        speedup=True,
        at_least=2,
        details={"recordings": len(files), "bytes": size, "cpu_seconds": cpu},
    )


def _prepare_all(root: Path, out: Path, tasks: Sequence[str]) -> None:
    if left_out := prepare(root, out, tasks=tasks, seed=0).left_out:
        raise RuntimeError(f"prepare did less than the baseline: {left_out[0]}")
