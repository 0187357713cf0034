"""The 2025 contract's batching against a plain loop of one window at a time, in CPU time on one thread.

Needs the neural extra. The windows are simulated noise, and the networks have random weights.
"""

import importlib
import os
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from benchmarks.cnn_entry import small_network
from benchmarks.ratios import Ratio, alternate
from eegarena._runner import batching, contract2025, memories

Windows = NDArray[np.float32]
Floats = NDArray[np.float64]

CASES = [("small", 10_000), ("small", 1000), ("ShallowFBCSPNet", 1000), ("EEGNet", 1000)]


def build(name: str) -> torch.nn.Module:
    if name == "small":
        return small_network()
    network = getattr(importlib.import_module("braindecode.models"), name)
    model: torch.nn.Module = network(n_chans=129, n_outputs=1, n_times=200, sfreq=100)
    return model


def loop(model: torch.nn.Module, windows: Windows, size: int) -> Floats:
    with torch.inference_mode():
        batches = (torch.tensor(windows[start : start + size]) for start in range(0, len(windows), size))
        return np.concatenate([model.forward(batch).double().numpy().ravel() for batch in batches])


def chosen(model: torch.nn.Module, windows: Windows, given: Counter[int]) -> Floats:
    forward = contract2025.forwarding(model, "cpu")

    def counting(batch: Windows) -> Floats:
        given[len(batch)] += len(batch)
        return forward(batch)

    return batching.predict(
        counting, windows, state=lambda: memories.snapshot(model), clock=time.process_time
    )


def compare(name: str, count: int, repeats: int) -> Ratio:
    torch.manual_seed(0)
    model, windows = (
        build(name).eval(),
        np.random.default_rng(0).standard_normal((count, 129, 200), np.float32),
    )
    given: Counter[int] = Counter()
    ways = {
        "plain": partial(loop, model, windows, 1),
        "always_32": partial(loop, model, windows, 32),
        "chosen": partial(chosen, model, windows, given),
    }
    values = {}

    def take(way: str) -> float:
        started = time.process_time()
        values[way] = ways[way]()
        return time.process_time() - started

    loop(model, windows[:8], 1)
    seconds = alternate({way: partial(take, way) for way in ways}, repeats)
    difference = np.abs(values["chosen"] - values["plain"]).max() / np.abs(values["plain"]).max()
    return Ratio(
        work=f"Batching, {name} on {count:,} windows",
        baseline="one window at a time",
        measured=seconds["chosen"],
        against=seconds["plain"],
        speedup=True,
        details={
            "size": given.most_common(1)[0][0],
            "speed_at_a_fixed_32": seconds["plain"] / seconds["always_32"],
            "difference": float(difference),
        },
    )


def measure(folder: Path, quick: bool) -> list[Ratio]:
    torch.set_num_threads(1)
    os.dup2(2, 1)  # The runner's notices.
    return [compare("small", 200, 1)] if quick else [compare(*case, 3) for case in CASES]
