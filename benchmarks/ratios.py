"""What a benchmark returns, and how it takes its times."""

import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from shutil import rmtree


class UnavailableError(Exception):
    """This machine lacks what a benchmark needs. The others still run."""


@dataclass(frozen=True, kw_only=True)
class Ratio:
    """Two figures of one run, in the same `unit`. The ratio is `measured / against`."""

    work: str
    baseline: str
    measured: float
    against: float
    unit: str = "s"
    speedup: bool = False
    """Report `against / measured`: how many times faster the work is."""
    at_most: float | None = None
    at_least: float | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    """Sizes, counts and single times, for the JSON."""

    @property
    def value(self) -> float:
        return self.against / self.measured if self.speedup else self.measured / self.against

    @property
    def target(self) -> str:
        bounds = ((">=", self.at_least), ("<=", self.at_most))
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)

    @property
    def met(self) -> bool | None:
        if not self.target:
            return None
        low, high = self.at_least, self.at_most
        return (low is None or self.value >= low) and (high is None or self.value <= high)


def timed(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> Callable[[], float]:
    """`work` as a function that returns its seconds."""

    def run() -> float:
        started = clock()
        work()
        return clock() - started

    return run


def cpu_seconds(work: Callable[[], object], repeats: int, *, warm_up: int = 0) -> float:
    """The median. For work on one thread, where other load on the machine then matters little."""
    take = timed(work, time.process_time)
    return statistics.median([take() for _ in range(warm_up + repeats)][warm_up:])


def alternate(ways: Mapping[str, Callable[[], float]], repeats: int, *, warm_up: int = 0) -> dict[str, float]:
    """The median of what each way returns. They take turns, so that a drift of the machine meets all."""
    found: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(warm_up + repeats):
        for name, way in ways.items():
            found[name].append(way())
    for name, values in found.items():
        say(f"{name}: {', '.join(f'{value:.3g}' for value in values[warm_up:])}")
    return {name: statistics.median(values[warm_up:]) for name, values in found.items()}


def kept(path: Path, make: Callable[[Path], object]) -> Path:
    """`path`, made by `make(path)` unless an earlier call finished it."""
    finished = path.with_name(f"{path.name}.made")
    if not (finished.exists() and path.exists()):
        say(f"Making {path}")
        finished.unlink(missing_ok=True)
        _remove(path)
        make(path)
        finished.touch()
    return path


@contextmanager
def fresh(path: Path) -> Iterator[Path]:
    """A path with nothing at it, before and after."""
    _remove(path)
    try:
        yield path
    finally:
        _remove(path)


def say(message: str) -> None:
    print(f"  {message}", file=sys.stderr, flush=True)


def _remove(path: Path) -> None:
    if path.is_dir():
        rmtree(path)
    path.unlink(missing_ok=True)
