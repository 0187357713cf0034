"""Time PRISM's masking against its whole training step, and its attention against a plain one.

Needs torch. The windows are simulated noise. Times are CPU time on one thread.
"""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch

from benchmarks.ratios import Ratio, cpu_seconds
from eegarena_baselines.prism.batches import Piece
from eegarena_baselines.prism.learning import Learner
from eegarena_baselines.prism.masking import mask_blocks
from eegarena_baselines.prism.network import SFREQ, count_patches
from eegarena_baselines.prism.processes import Processes
from eegarena_baselines.prism.settings import Pretraining
from eegarena_datasets._channels import HYDROCEL_129, TEN_TWENTY, positions

MONTAGES = {19: TEN_TWENTY, 129: HYDROCEL_129}
CASES = [("small", 19, 32), ("small", 129, 8), ("full", 19, 4)]
SAMPLES = 10 * SFREQ


def plain_attention(query: torch.Tensor, key: torch.Tensor, value: torch.Tensor) -> torch.Tensor:
    weights: torch.Tensor = (query @ key.mT * query.shape[-1] ** -0.5).softmax(dim=-1)
    return weights @ value


def compare(size: str, channels: int, batch: int, repeats: int) -> list[Ratio]:
    learner = Learner(Pretraining(size=size, batch_size=batch), Processes(torch.device("cpu")))
    places = positions(MONTAGES[channels]).astype(np.float32)
    windows = torch.randn(batch, channels, SAMPLES)

    def draw() -> torch.Tensor:
        generators = [np.random.default_rng([learner.done, row]) for row in range(batch)]
        return torch.from_numpy(mask_blocks(places, count_patches(SAMPLES), generators))

    def step() -> None:
        learner.step([Piece(windows, torch.from_numpy(places), draw())])

    masking = cpu_seconds(lambda: learner.model.divide(windows, draw()), repeats, warm_up=1)
    whole = cpu_seconds(step, repeats, warm_up=1)
    with patch("torch.nn.functional.scaled_dot_product_attention", plain_attention):
        plain = cpu_seconds(step, repeats, warm_up=1)
    case = f"{size}, {batch} windows of {channels} channels"
    return [
        Ratio(
            work=f"PRISM's masking, {case}",
            baseline="a training step",
            measured=masking,
            against=whole,
            at_most=0.1,
        ),
        Ratio(
            work=f"PRISM's training step, {case}",
            baseline="one with plain attention",
            measured=whole,
            against=plain,
            speedup=True,
        ),
    ]


def measure(folder: Path, quick: bool) -> list[Ratio]:
    torch.set_num_threads(1)
    return compare("small", 19, 2, 1) if quick else [ratio for case in CASES for ratio in compare(*case, 3)]
