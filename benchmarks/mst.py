"""Time MST's tokeniser against MNE, and its augmentations against a training step. Print JSON.

Needs the data and neural extras. The windows are simulated noise. Both sides have one thread, and CPU time
is compared, so other work on the machine matters little.
"""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from mne.time_frequency import tfr_array_morlet
from numpy.typing import NDArray

from eegarena import Task
from eegarena_baselines import catalogue
from eegarena_baselines.mst.encoder import Encoder
from eegarena_baselines.mst.tokens import CYCLES, FLOOR, Morlet, frequencies
from eegarena_baselines.packed import OPTIONS

CHANNELS, TIMES, SFREQ, FRAMES = 62, 400, 200.0, 16
PADDING = 200  # MNE refuses a wavelet that is longer than the signal.


def seconds(work: Callable[[], object], repeats: int) -> float:
    taken = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        taken.append(time.process_time() - started)
    return statistics.median(taken)


def by_mne(windows: NDArray[np.float32]) -> NDArray[np.complex128]:
    padded = np.pad(windows.astype(float), ((0, 0), (0, 0), (PADDING, PADDING)))
    waves = tfr_array_morlet(padded, SFREQ, frequencies(SFREQ), CYCLES, zero_mean=False, verbose=False)
    return np.asarray(waves[..., PADDING:-PADDING])


def tokeniser(repeats: int) -> dict[str, float]:
    """MNE only transforms. Ours also takes the modulus, pools and takes the logarithm."""
    windows, morlet = torch.randn(64, CHANNELS, TIMES), Morlet(SFREQ, TIMES, FRAMES)
    amplitude = np.abs(by_mne(windows[:2].numpy())) / np.sqrt(2)
    expected = np.log(amplitude.reshape(*amplitude.shape[:3], FRAMES, -1).mean(axis=-1) + FLOOR)
    difference = float(np.abs(morlet(windows)[:2].numpy() - expected).max())
    ours = seconds(lambda: morlet(windows), 5 * repeats)
    whole = seconds(lambda: by_mne(windows.numpy()), repeats)
    # One call fills 1 GB, which some machines are slow to hand out.
    singly = seconds(lambda: [by_mne(window[None]).shape for window in windows.numpy()], repeats)
    return {
        "seconds": round(ours, 3),
        "speed_against_one_call": round(whole / ours, 1),
        "speed_against_a_call_a_window": round(singly / ours, 1),
        "difference": difference,
    }


def build(size: str) -> Encoder:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, OPTIONS).write_text(json.dumps(catalogue.resolve_options("mst", {"size": size})))
        task = Task(
            name="noise",
            sfreq=SFREQ,
            ch_names=[f"E{number}" for number in range(CHANNELS)],
            ch_positions=np.zeros((CHANNELS, 3)),
            outputs={"probabilities": (3,)},
            classes=["a", "b", "c"],
            device="cpu",
            folder=Path(folder),
            n_times=TIMES,
            n_context=10,
        )
        return Encoder(task)


def augmentation(size: str, batch: int, repeats: int) -> dict[str, float]:
    """The neighbours' tokens are kept from the first step, which makes a step as short as it gets."""
    encoder = build(size)
    head = encoder.make_head(3)
    optimiser = torch.optim.AdamW([*encoder.parameters(), *head.parameters()])
    windows, labels = torch.randn(batch, CHANNELS, TIMES), torch.randint(3, (batch,))
    context = torch.randn(batch, 10, CHANNELS, TIMES), torch.ones(batch, 10, dtype=torch.bool)
    grid = encoder.grid(windows, *context).detach()

    def step() -> None:
        optimiser.zero_grad()
        torch.autograd.backward(torch.nn.functional.cross_entropy(head(encoder(windows, *context)), labels))
        optimiser.step()

    def augment() -> None:
        encoder.grid.noise(windows)
        encoder.grid.dropout(encoder.grid.roll(grid)).backward(grid)

    step()
    whole = seconds(step, repeats)
    return {"step_seconds": round(whole, 3), "share": round(seconds(augment, 5 * repeats) / whole, 4)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batch", type=int, default=16)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    found = {"tokeniser": tokeniser(options.repeats)}
    for size in ("full", "small"):
        found[f"augmentation_{size}"] = augmentation(size, options.batch, options.repeats)
    print(json.dumps(found))


if __name__ == "__main__":
    main()
