"""Time MST's tokeniser against MNE, and its augmentations against a training step.

Needs the data and neural extras. The windows are simulated noise. Both sides have one thread, and CPU time
is compared, so other work on the machine matters little.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import torch
from mne.time_frequency import tfr_array_morlet
from numpy.typing import NDArray

from benchmarks.ratios import Ratio, cpu_seconds
from eegarena import Task
from eegarena_baselines import catalogue
from eegarena_baselines.mst.encoder import Encoder
from eegarena_baselines.mst.tokens import CYCLES, FLOOR, Morlet, frequencies
from eegarena_baselines.packed import OPTIONS

CHANNELS, TIMES, SFREQ, FRAMES = 62, 400, 200.0, 16
PADDING = 200  # MNE refuses a wavelet that is longer than the signal.


def by_mne(windows: NDArray[np.float32]) -> NDArray[np.complex128]:
    padded = np.pad(windows.astype(float), ((0, 0), (0, 0), (PADDING, PADDING)))
    waves = tfr_array_morlet(padded, SFREQ, frequencies(SFREQ), CYCLES, zero_mean=False, verbose=False)
    return np.asarray(waves[..., PADDING:-PADDING])


def tokeniser(count: int, repeats: int) -> list[Ratio]:
    """MNE only transforms. Ours also takes the modulus, pools and takes the logarithm."""
    windows, morlet = torch.randn(count, CHANNELS, TIMES), Morlet(SFREQ, TIMES, FRAMES)
    amplitude = np.abs(by_mne(windows[:2].numpy())) / np.sqrt(2)
    expected = np.log(amplitude.reshape(*amplitude.shape[:3], FRAMES, -1).mean(axis=-1) + FLOOR)
    difference = float(np.abs(morlet(windows)[:2].numpy() - expected).max())
    ours = cpu_seconds(lambda: morlet(windows), 5 * repeats)
    whole = cpu_seconds(lambda: by_mne(windows.numpy()), repeats)
    # One call fills 1 GB, which some machines are slow to hand out.
    singly = cpu_seconds(lambda: [by_mne(window[None]).shape for window in windows.numpy()], repeats)
    return [
        Ratio(
            work=f"MST's tokeniser on {count} windows",
            baseline=f"MNE's tfr_array_morlet, {how}",
            measured=ours,
            against=theirs,
            speedup=True,
            at_least=target,
            details={"difference": difference},
        )
        for how, theirs, target in (("in one call", whole, 25), ("a call a window", singly, None))
    ]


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


def augmentation(size: str, batch: int, repeats: int) -> Ratio:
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
    return Ratio(
        work=f"MST's augmentations, {size}",
        baseline=f"a training step of {batch} windows",
        against=cpu_seconds(step, repeats),
        measured=cpu_seconds(augment, 5 * repeats),
        at_most=0.1,
    )


def measure(folder: Path, quick: bool) -> list[Ratio]:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    if quick:
        return [*tokeniser(2, 1), augmentation("small", 2, 1)]
    return [*tokeniser(64, 3), *(augmentation(size, 16, 3) for size in ("full", "small"))]
