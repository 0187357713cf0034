"""The events of HBN-EEG's six paradigms, with the timing, codes and oddities of the real files."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

Traits = Mapping[str, float]


class Event(NamedTuple):
    """A row of events.tsv. `details` holds its other columns."""

    onset: float
    value: str
    code: int | str = ""
    details: Mapping[str, str] = {}


class Run(NamedTuple):
    """A recording whose events are to be drawn."""

    task: str
    number: int | None
    seconds: int
    traits: Traits
    rng: np.random.Generator

    def times(self, first: float, step: float, room: float) -> list[float]:
        """Regular onsets that leave `room` seconds before the recording ends."""
        return [float(time) for time in np.arange(first, self.seconds - room, step)]


MOVIES = {"DiaryOfAWimpyKid": 81, "FunwithFractals": 82, "DespicableMe": 83, "ThePresent": 84}
_RESPONSE_WINDOW = 2.4
_PRESS_CODES = {"left": 12, "right": 13}


def _resting_state(run: Run) -> Iterator[Event]:
    yield Event(0.5, "resting_start", 90)
    cycle = min(60, run.seconds / 2)
    for onset in run.times(1, cycle, cycle / 3):
        yield Event(onset, "instructed_toOpenEyes", 20)
        yield Event(onset + cycle / 3, "instructed_toCloseEyes", 30)


def _movie(run: Run) -> Iterator[Event]:
    yield Event(run.rng.uniform(0.8, 1.2), "video_start", MOVIES[run.task])
    yield Event(run.seconds - 0.6, "video_stop", MOVIES[run.task] + 20)


def _surround_suppression(run: Run) -> Iterator[Event]:
    block = run.number or 1
    yield Event(0.4, f"surroundSuppB{block}_start", 89 + 4 * block)
    for onset in run.times(1, 3.42, 3):
        details = {
            "duration": "2.4",
            "background": str(run.rng.integers(2)),
            "foreground_contrast": str(run.rng.choice(["0", "0.3", "0.6", "1"])),
            "stimulus_cond": str(run.rng.integers(1, 4)),
        }
        yield Event(onset, "fixpoint_ON", 4)
        yield Event(onset + 0.51, "stim_ON", 8, details)


def _sequence_learning(run: Run) -> Iterator[Event]:
    targets = 6 if "6" in run.task else 8
    count = {"target_count": str(targets)}
    sequence = run.rng.integers(1, targets + 1, 7 if targets == 6 else 10)
    yield Event(0.4, "seqLearning_start", 91, count)
    for shown, onset in enumerate(run.times(1, 1.9, 1.5)):
        block, place = divmod(shown, len(sequence))
        dot, answers = int(sequence[place]), {}
        if place == 0:
            yield Event(onset - 0.024, f"learningBlock_{block % 5 + 1}", 31 + block % 5, count)
        if place == len(sequence) - 1:
            guesses = run.rng.integers(1, targets + 1, len(sequence))
            recalled = np.where(run.rng.random(len(sequence)) < 0.7, sequence, guesses)
            answers["user_answer"] = "-".join(map(str, recalled))
            answers["correct_answer"] = "-".join(map(str, sequence))
        yield Event(onset, f"dot_no{dot}_ON", 10 + dot, count)
        yield Event(onset + 0.58, f"dot_no{dot}_OFF", 20 + dot, count | answers)
    yield Event(run.seconds - 0.6, "seqLearning_stop", 50, count)


def _symbol_search(run: Run) -> Iterator[Event]:
    yield Event(0.4, "symbolSearch_start", 92)
    for line, onset in enumerate(run.times(1, 5, 2.5)):
        if line % 15 == 0:
            yield Event(onset, "newPage", 20)
        correct = int(run.rng.integers(2))
        answer = correct if run.rng.random() < 0.85 else 1 - correct
        details = {"user_answer": str(answer), "correct_answer": str(correct)}
        yield Event(onset + run.rng.uniform(0.5, 2), "trialResponse", 14, details)


def _contrast_change(run: Run) -> Iterator[Event]:
    yield Event(0.4, f"contrastChangeB{run.number}_start", 93 + (run.number or 1))
    # Drawn again until there is a hit and a wrong press, so that even one subject can be scored.
    while True:
        events = list(_contrast_trials(run))
        if {"smiley_face", "sad_face"} <= {event.details.get("feedback") for event in events}:
            yield from events
            return


def _contrast_trials(run: Run) -> Iterator[Event]:
    rng, onset = run.rng, 1.0
    # Younger and less attentive children are slower and miss more.
    slowness = -0.09 * (run.traits["age"] - 10.5) + 0.15 * run.traits["attention"] + run.traits["slowness"]
    while True:
        yield Event(onset, "contrastTrial_start", 5)
        target = onset + float(rng.choice([2.8, 4.4, 6.0]))
        if target + _RESPONSE_WINDOW > run.seconds - 0.5:
            return
        side, other = ("left", "right") if rng.random() < 0.5 else ("right", "left")
        yield Event(target, f"{side}_target", 8 if side == "left" else 9)
        if rng.random() < 0.06:
            yield _press(rng.uniform(onset + 0.1, target - 0.1), other, "non_target")
        lapse = slowness + rng.normal()
        if rng.random() > expit(0.8 * lapse - 2.1):
            response = target + 0.2 + 2.15 * expit(0.7 + 0.7 * lapse + rng.normal(0, 0.3))
            hit = rng.random() > expit(0.4 * lapse - 2.1)
            yield _press(response, side, "smiley_face") if hit else _press(response, other, "sad_face")
            if rng.random() < 0.08:
                yield _press(response + rng.uniform(0.2, 0.5), side, "non_target")
        onset = target + _RESPONSE_WINDOW


def _press(onset: float, side: str, feedback: str) -> Event:
    return Event(float(onset), f"{side}_buttonPress", _PRESS_CODES[side], {"feedback": feedback})


class _Paradigm(NamedTuple):
    draw: Callable[[Run], Iterator[Event]]
    columns: tuple[str, ...] = ()


_ANSWERS = ("user_answer", "correct_answer")
PARADIGMS = {
    "RestingState": _Paradigm(_resting_state),
    **dict.fromkeys(MOVIES, _Paradigm(_movie)),
    "contrastChangeDetection": _Paradigm(_contrast_change, ("feedback",)),
    "surroundSupp": _Paradigm(_surround_suppression, ("background", "foreground_contrast", "stimulus_cond")),
    "seqLearning6target": _Paradigm(_sequence_learning, (*_ANSWERS, "target_count")),
    "seqLearning8target": _Paradigm(_sequence_learning, (*_ANSWERS, "target_count")),
    "symbolSearch": _Paradigm(_symbol_search, _ANSWERS),
}


def draw_events(run: Run) -> list[Event]:
    """A run's events in order, on the amplifier's 2 ms grid, between the markers that real files carry."""
    opening = "9999" if run.task in MOVIES else "break cnt"
    drawn = (event._replace(onset=round(event.onset * 500) / 500) for event in PARADIGMS[run.task].draw(run))
    # EEGLAB puts a boundary between two samples, hence the fractional `sample` of real files.
    closing = [(run.seconds - 0.011, "boundary")]
    if run.rng.random() < 0.5:
        closing = [(run.seconds - 0.3, "break cnt"), (run.seconds - 0.1, "9999")]
    markers = (Event(onset, value, value) for onset, value in [(0, opening), *closing])
    inside = (event for event in itertools.chain(markers, drawn) if event.onset < run.seconds - 0.01)
    return sorted(inside, key=lambda event: event.onset)
