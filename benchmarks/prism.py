"""Time PRISM's masking against its whole training step, and its attention against a plain one; print JSON.

Needs torch. The windows are simulated noise. Times are CPU time on one thread.
"""

import argparse
import json
import statistics
import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np
import torch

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


def seconds(run: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats + 1):
        started = time.process_time()
        run()
        times.append(time.process_time() - started)
    return statistics.median(times[1:])


def measure(size: str, channels: int, batch: int, repeats: int) -> dict[str, object]:
    learner = Learner(Pretraining(size=size, batch_size=batch), Processes(torch.device("cpu")))
    places = positions(MONTAGES[channels]).astype(np.float32)
    windows = torch.randn(batch, channels, SAMPLES)

    def draw() -> torch.Tensor:
        generators = [np.random.default_rng([learner.done, row]) for row in range(batch)]
        return torch.from_numpy(mask_blocks(places, count_patches(SAMPLES), generators))

    def step() -> None:
        learner.step([Piece(windows, torch.from_numpy(places), draw())])

    masking, whole = seconds(lambda: learner.model.divide(windows, draw()), repeats), seconds(step, repeats)
    with patch("torch.nn.functional.scaled_dot_product_attention", plain_attention):
        plain = seconds(step, repeats)
    figures = {"step_seconds": whole, "masking_share": masking / whole, "speed_over_plain": plain / whole}
    return {"size": size, "channels": channels, "batch": batch} | {k: round(v, 4) for k, v in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    torch.set_num_threads(1)
    for case in CASES:
        print(json.dumps(measure(*case, repeats)), flush=True)


if __name__ == "__main__":
    main()
