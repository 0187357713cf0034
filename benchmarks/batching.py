"""Time the 2025 contract's batching against a plain loop of one window at a time, and print JSON.

Needs the neural extra. The windows are simulated noise, and the networks have random weights.
"""

import argparse
import importlib
import json
import os
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from eegarena._runner import batching, contract2025, memories

Windows = NDArray[np.float32]
Floats = NDArray[np.float64]


def build(name: str) -> torch.nn.Module:
    """A model of braindecode, or `small`: three strided convolutions of 32 filters."""
    if name != "small":
        network = getattr(importlib.import_module("braindecode.models"), name)
        model: torch.nn.Module = network(n_chans=129, n_outputs=1, n_times=200, sfreq=100)
        return model
    layers: list[torch.nn.Module] = []
    for inputs in (129, 32, 32):
        layers += [torch.nn.Conv1d(inputs, 32, 5, stride=2), torch.nn.BatchNorm1d(32), torch.nn.ReLU()]
    return torch.nn.Sequential(
        *layers, torch.nn.AdaptiveAvgPool1d(1), torch.nn.Flatten(), torch.nn.Linear(32, 1)
    )


def loop(model: torch.nn.Module, windows: Windows, size: int) -> Floats:
    with torch.inference_mode():
        batches = (torch.tensor(windows[start : start + size]) for start in range(0, len(windows), size))
        return np.concatenate([model.forward(batch).double().numpy().ravel() for batch in batches])


def chosen(
    model: torch.nn.Module, windows: Windows, given: Counter[int], clock: Callable[[], float]
) -> Floats:
    forward = contract2025.forwarding(model, "cpu")

    def counting(batch: Windows) -> Floats:
        given[len(batch)] += len(batch)
        return forward(batch)

    return batching.predict(counting, windows, state=lambda: memories.snapshot(model), clock=clock)


def measure(name: str, windows: Windows, repeats: int, clock: Callable[[], float]) -> dict[str, object]:
    torch.manual_seed(0)
    model = build(name).eval()
    given: Counter[int] = Counter()
    ways = {
        "plain": partial(loop, model, windows, 1),
        "always_32": partial(loop, model, windows, 32),
        "chosen": partial(chosen, model, windows, given, clock),
    }
    loop(model, windows[:8], 1)
    seconds: dict[str, list[float]] = {way: [] for way in ways}
    values = {}
    for _ in range(repeats):
        for way, run in ways.items():
            started = clock()
            values[way] = run()
            seconds[way].append(clock() - started)
    ratios = {
        f"speed_{way}": round(statistics.median(np.divide(seconds["plain"], seconds[way]).tolist()), 2)
        for way in ("chosen", "always_32")
    }
    difference = np.abs(values["chosen"] - values["plain"]).max() / np.abs(values["plain"]).max()
    return {"model": name, "size": given.most_common(1)[0][0], **ratios, "difference": float(difference)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["small", "ShallowFBCSPNet", "EEGNet"])
    parser.add_argument("--windows", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cpu-time", action="store_true", help="for one thread on a busy machine")
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    windows = np.random.default_rng(0).standard_normal((options.windows, 129, 200), np.float32)
    clock = time.process_time if options.cpu_time else time.perf_counter
    # The runner's notices go to standard output.
    with os.fdopen(os.dup(1), "w") as report:
        os.dup2(sys.stderr.fileno(), 1)
        for name in options.models:
            print(json.dumps(measure(name, windows, options.repeats, clock)), file=report, flush=True)


if __name__ == "__main__":
    main()
