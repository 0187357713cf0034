"""The two baselines of the small network. Each is a process of its own, which prints its score.

cnn_loops batched WINDOWS.npy TRUTH.npy SIZE
cnn_loops recordings ROOT
"""

import csv
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from benchmarks.cnn_entry import Submission

Pair = tuple[NDArray[np.floating], NDArray[np.floating]]


def batched(model: torch.nn.Module, windows: str, truth: str, size: str) -> Pair:
    """Batches are views of the map: nothing is copied or checked."""
    batches = torch.split(torch.from_numpy(np.load(windows, mmap_mode="c")), int(size))
    return np.concatenate([model(batch).numpy().ravel() for batch in batches]), np.load(truth)


def recordings(model: torch.nn.Module, root: str) -> Pair:
    """As the 2025 scorer, but without its EEGDash, braindecode and DataLoader, which only add time."""
    import mne

    said, truth = [], []
    for path in sorted(Path(root).glob("sub-*/eeg/*.bdf")):
        raw = mne.io.read_raw_bdf(path, verbose="error")
        for target, response_time in answered(Path(str(path).replace("eeg.bdf", "events.tsv"))):
            if (start := round((target + 0.5) * 100)) + 200 <= raw.n_times:
                window = raw.get_data(start=start, stop=start + 200)
                said.append(model(torch.from_numpy(window)[None].float()).item())
                truth.append(response_time)
    return np.array(said), np.array(truth)


def answered(events: Path) -> Iterator[tuple[float, float]]:
    """The time of each answered target, and how long the answer took."""
    target = None
    for row in csv.DictReader(events.read_text().splitlines(), delimiter="\t"):
        if row["value"].endswith("_target"):
            target = float(row["onset"])
        elif row["value"].endswith("_buttonPress") and target is not None:
            yield target, float(row["onset"]) - target
            target = None
        elif row["value"] == "contrastTrial_start":
            target = None


def main(way: str, *arguments: str) -> None:
    model = Submission(100, torch.device("cpu")).get_model_challenge_1().eval()
    with torch.inference_mode():
        said, truth = batched(model, *arguments) if way == "batched" else recordings(model, *arguments)
    print(np.sqrt(np.mean((said - truth) ** 2)) / truth.std(), flush=True)
    # As the runner does. To unload torch would add to the baseline's time alone.
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
