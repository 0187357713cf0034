"""What a simulator is asked for, and the files that it answers with."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._errors import DataError

Samples = NDArray[np.float32]

MAX_SUBJECTS = 2000
MAX_SEED = 2**32 - 1
MIN_MINUTES, MAX_MINUTES = 1, 120
MAX_EFFECT = 3


class SimulationError(DataError):
    """A data set cannot be simulated as asked."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The user's settings. None leaves the choice to the simulator."""

    subjects: int | None
    seed: int
    like: Path | None
    format: str | None
    minutes: float | None
    effect: float

    def __post_init__(self) -> None:
        for name, value, low, high in (
            ("subjects", self.subjects, 1, MAX_SUBJECTS),
            ("seed", self.seed, 0, MAX_SEED),
            ("minutes", self.minutes, MIN_MINUTES, MAX_MINUTES),
            ("effect", self.effect, 0, MAX_EFFECT),
        ):
            if value is not None and not low <= value <= high:
                raise SimulationError(f"--{name} must be from {low} to {high:,}; got {value}.")
        if self.like is not None and self.minutes is not None:
            raise SimulationError("--like takes the durations from the side files. Leave out --minutes.")

    def choose_format(self, formats: Sequence[str]) -> str:
        """The format asked for, or else the first."""
        if self.format not in (None, *formats):
            raise SimulationError(f"--format must be {' or '.join(formats)}; got {self.format!r}.")
        return self.format or formats[0]


class Mark(NamedTuple):
    """An event in a signal file, in seconds. GDF and CNT hold only numbers as `text`."""

    onset: float
    duration: float
    text: str


@dataclass(frozen=True)
class Sampling:
    """The channels, rate and length of one recording."""

    ch_names: Sequence[str]
    sfreq: float
    samples: int
    marks: Sequence[Mark] = ()
    filtered: bool = False

    @property
    def seconds(self) -> float:
        return self.samples / self.sfreq

    @property
    def band_passed(self) -> bool:
        """Whether this is a filtered copy, as opposed to what an amplifier gives."""
        return self.filtered or self.sfreq <= 100

    @classmethod
    def for_bdf(cls, ch_names: Sequence[str], seconds: float) -> "Sampling":
        """100 Hz, and whole seconds, since a BDF file is a row of one-second records."""
        return cls(ch_names, 100, 100 * math.ceil(round(seconds, 6)))


def joined(sampling: Sampling, blocks: Iterable[Samples]) -> Samples:
    """The whole recording, for a format that needs it. A simulation that is stopping yields no block."""
    return np.concatenate([np.empty((0, len(sampling.ch_names)), np.float32), *blocks])


Writer = Callable[[BinaryIO, Sampling, Iterable[Samples]], None]


@dataclass(frozen=True)
class SignalFile:
    """A recording to be made. `blocks` yields (times, channels) in µV, whole seconds but for the last.

    `suffix` and `write` replace those of the plan's format.
    """

    stem: str
    sampling: Sampling
    blocks: Callable[[], Iterator[Samples]]
    suffix: str | None = None
    write: Writer | None = None


@dataclass(frozen=True)
class Plan:
    """A whole data set, with paths relative to its root. No signal is computed until it is written."""

    subjects: Sequence[str]
    format: str
    side_files: Mapping[str, bytes]
    signals: Sequence[SignalFile]
