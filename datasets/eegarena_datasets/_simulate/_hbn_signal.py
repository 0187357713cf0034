"""The signal for a set of HBN side files, and the relation planted in it.

The signal follows from the traits and events, never the other way round, so real side files serve as
well as invented ones. Every path from a target to the signal is multiplied by `effect`.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import mne
import numpy as np

from eegarena_datasets._hbn._events import Events
from eegarena_datasets._simulate._hbn_paradigms import Traits
from eegarena_datasets._simulate._plan import Samples, Sampling, SignalFile
from eegarena_datasets._simulate._synthesis import (
    Activity,
    Floats,
    Head,
    Rhythm,
    dipole_pattern,
    synthesise,
    wave,
)


class _Source(NamedTuple):
    position: tuple[float, float, float]  # cm to the right, to the front and up
    hz: float
    width: float
    microvolts: float
    factor: str | None = None


_RHYTHMS = {
    "alpha": _Source((0, -5.5, 1.5), 9.6, 0.8, 14),
    "frontal theta": _Source((0, 4.8, 3.2), 6, 0.8, 11, "attention"),
    "parietal beta": _Source((0, -4.2, 4.0), 19, 2.5, 8, "p_factor"),
    "left mu": _Source((-4.8, 0.8, 2.5), 10.6, 0.8, 11, "internalizing"),
    "right beta": _Source((4.8, 0.8, 2.5), 22, 2.5, 8, "externalizing"),
    "flicker": _Source((0, -6, 0.5), 25, 0.2, 0.3),
}
_TRANSIENTS = {"blink": (0, 7.5, -1.5), "visual": (0, -6, 0.5), "decision": (0, -2.5, 4.5)}
_BLINK = wave([(0.5, 0.07, 120)])
_VISUAL = wave([(0.1, 0.02, 8), (0.17, 0.03, -10)])
_DECISION = wave([(0.55, 0.12, 14)])
_BACKGROUND_SOURCES = 20

# Changes of log amplitude at effect 1, and the spread that has nothing to do with a target.
_PER_FACTOR_UNIT, _SUBJECT_SPREAD = 0.24, 0.2
_PER_SECOND_OF_RESPONSE, _PER_FAILURE, _TRIAL_SPREAD = 0.6, 0.4, 0.2
_TYPICAL_RESPONSE, _TYPICAL_HIT_RATE, _TYPICAL_AGE = 1.6, 0.74, 10.5


@cache
def electrodes() -> dict[str, Floats]:
    """E1 to E128 and Cz, in cm from the middle of the head."""
    positions = mne.channels.make_standard_montage("GSN-HydroCel-129").get_positions()["ch_pos"]
    return {str(name): 100 * position for name, position in positions.items()}


def generator(seed: int, name: str) -> np.random.Generator:
    """A stream of its own for each named thing, whatever else is simulated and in whichever order."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


@dataclass(frozen=True)
class Participant:
    """Someone to record. Traits that are missing or NaN plant nothing."""

    name: str
    traits: Traits
    seed: int
    effect: float

    def record(self, stem: str, sampling: Sampling, events: Events) -> SignalFile:
        def blocks() -> Iterator[Samples]:
            rng = generator(self.seed, f"signal of {stem}")
            activity = _activity(events, sampling.seconds, rng)
            _plant_trials(activity, events, self.effect, rng)
            return synthesise(self._head(sampling.ch_names), activity, sampling, rng)

        return SignalFile(stem, sampling, blocks)

    def _planted(self, trait: str | None, typical: float = 0) -> float:
        value = self.traits.get(trait or "", math.nan) - typical
        return self.effect * min(max(value, -10), 10) if math.isfinite(value) else 0

    def _head(self, ch_names: Sequence[str]) -> Head:
        rng = generator(self.seed, f"head of {self.name}")
        places = np.array([electrodes()[name] for name in ch_names])
        size = math.exp(rng.normal(0, 0.12))

        def pattern(position: Sequence[float] | Floats) -> Floats:
            return size * dipole_pattern(places, electrodes()["Cz"], position + rng.normal(0, 0.2, 3))

        # Age predicts the targets, so its mark on the rhythms is part of the planted relation.
        pace = 1 + rng.normal(0, 0.04) + 0.005 * self._planted("age", _TYPICAL_AGE)
        rhythms = {}
        for name, source in _RHYTHMS.items():
            gain = math.exp(rng.normal(0, _SUBJECT_SPREAD) + _PER_FACTOR_UNIT * self._planted(source.factor))
            hz = source.hz if name == "flicker" else source.hz * pace
            rhythms[name] = Rhythm(pattern(source.position), hz, source.width, source.microvolts * gain)
        return Head(
            background=np.array([9 * pattern(position) for position in _cortex()]),
            exponent=rng.normal(1.6, 0.08),
            rhythms=rhythms,
            transients={name: pattern(position) for name, position in _TRANSIENTS.items()},
            live=np.array([name != "Cz" for name in ch_names], float),
        )


def _cortex() -> Floats:
    """Points spread evenly over the upper part of a sphere of 5.5 cm: a Fibonacci spiral."""
    height = np.linspace(-0.2, 0.95, _BACKGROUND_SOURCES)
    turn, radius = np.arange(_BACKGROUND_SOURCES) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - height**2)
    return 5.5 * np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])


def _activity(events: Events, seconds: float, rng: np.random.Generator) -> Activity:
    """Blinks and the responses to stimuli, none of which depend on a target."""
    activity = Activity(seconds)
    for onset in rng.uniform(0, seconds, rng.poisson(seconds / 8)):
        activity.add("blink", onset, _BLINK)
    eyes_open = seconds
    for onset, value in zip(events.columns["onset"][::-1], events.columns["value"][::-1], strict=True):
        if value == "instructed_toOpenEyes":
            eyes_open = onset
        if value == "instructed_toCloseEyes":
            activity.hold("alpha", onset, eyes_open, 0.7)
            eyes_open = onset
        if value.endswith("_ON"):
            activity.add("visual", onset, _VISUAL)
        if value == "stim_ON":
            activity.hold("flicker", onset, onset + 2.4, 2.3)
        if value.endswith("_target"):
            activity.add("decision", onset, _DECISION)
    return activity


def _plant_trials(activity: Activity, events: Events, effect: float, rng: np.random.Generator) -> None:
    """In the 2 s before a target, raise alpha ahead of a slow response and theta ahead of a failure.

    Alpha is raised again in the window of eeg2025-rt, which follows the target.
    """
    later = rng.spawn(1)[0]
    for trial in events.trials():
        slowness = min(trial.response_time - _TYPICAL_RESPONSE, 1.5)
        alpha = 0 if math.isnan(slowness) else _PER_SECOND_OF_RESPONSE * slowness
        theta = _PER_FAILURE * (_TYPICAL_HIT_RATE - trial.hit)
        for rhythm, planted in (("alpha", alpha), ("frontal theta", theta)):
            level = effect * planted + rng.normal(0, _TRIAL_SPREAD)
            activity.hold(rhythm, trial.target - 2, trial.target, level)
        level = effect * alpha + later.normal(0, _TRIAL_SPREAD)
        activity.hold("alpha", trial.target + 0.5, trial.target + 2.5, level)
