"""The subjects of a simulated benchmark data set, whose signal tells the classes apart."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from eegarena_datasets._channels import TEN_TWENTY, channel_key, positions
from eegarena_datasets._simulate._plan import (
    Mark,
    Plan,
    Request,
    Samples,
    Sampling,
    SignalFile,
    SimulationError,
    Writer,
)
from eegarena_datasets._simulate._side_files import generated_by, json_file
from eegarena_datasets._simulate._synthesis import (
    Activity,
    Floats,
    Head,
    Rhythm,
    dipole_pattern,
    synthesise,
    wave,
)

# Class k strengthens the kth of these rhythms: the electrode above it, and its frequency.
_RHYTHMS = (("C4", 11), ("C3", 13), ("Fz", 6), ("O2", 9), ("P7", 17), ("F8", 21), ("F7", 25), ("Pz", 15))
_LOG_GAIN = 1.0
_P300 = ((0.2, 0.03, -4.0), (0.36, 0.07, 16.0))
_BACKGROUND_SOURCES = 12
_DEPTH = 0.6
_CENTRE = np.array([0, 0.015, 0.04])
_REFERENCE = np.array([0, 0, -1.0])


class State(NamedTuple):
    """From `start` to `stop`, in seconds, the subject is in class `label`: 0 to 7."""

    start: float
    stop: float
    label: int


class Cohort:
    """Settles a request by one data set's defaults, and makes its recordings. `formats[0]` is the default."""

    def __init__(
        self,
        request: Request,
        dataset: str,
        *,
        formats: Sequence[str],
        subjects: int,
        minutes: float,
        most_subjects: int | None = None,
    ) -> None:
        if request.like is not None:
            raise SimulationError(f"--like is for hbn alone. Leave it out for {dataset}.")
        self.format = request.choose_format(formats)
        self.count = request.subjects or subjects
        if most_subjects is not None and self.count > most_subjects:
            raise SimulationError(f"{dataset} has {most_subjects} subjects; --subjects is {self.count}.")
        self.seconds = 60 * (request.minutes or minutes)
        self._request, self._dataset = request, dataset

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and `purpose` alone, and so not on the number of subjects."""
        return _generator(f"{self._request.seed} {self._dataset} {purpose}")

    def record(
        self,
        stem: str,
        subject: str,
        channels: Sequence[str],
        sfreq: float,
        seconds: int,
        *,
        states: Sequence[State] = (),
        targets: Sequence[float] = (),
        marks: Sequence[Mark] = (),
        suffix: str | None = None,
        write: Writer | None = None,
    ) -> SignalFile:
        """Plan one file. A P300 follows each of `targets`; `marks` are stored where the format holds any."""
        sampling = Sampling(channels, sfreq, round(seconds * sfreq), marks=marks, filtered=True)
        effect = self._request.effect

        def blocks() -> Iterator[Samples]:
            activity = Activity(seconds)
            for state in states:
                activity.hold(f"class {state.label}", state.start, state.stop, effect * _LOG_GAIN)
            for onset in targets:
                activity.add("p300", onset, effect * wave(_P300))
            return synthesise(_head(channels, self.rng(subject)), activity, sampling, self.rng(stem))

        return SignalFile(stem, sampling, blocks, suffix, write)

    def plan(
        self,
        subjects: Sequence[str],
        signals: Sequence[SignalFile],
        side_files: Mapping[str, bytes] | None = None,
        *,
        mark_folders: bool = False,
    ) -> Plan:
        """Add dataset_description.json, by which `data prepare` knows simulated data, BIDS or not.

        `mark_folders` puts it in every folder of signals too, for readers that take any of them as the root.
        """
        description = {
            "Name": f"Simulated EEG in the layout of {self._dataset}. No person was recorded.",
            "BIDSVersion": "1.9.0",
            "GeneratedBy": [generated_by(self._request)],
        }
        inner = {
            folder for signal in signals for folder in PurePosixPath(signal.stem).parents if mark_folders
        }
        marks = {
            str(folder / "dataset_description.json"): json_file(description)
            for folder in {PurePosixPath(), *inner}
        }
        return Plan(subjects, self.format, {**(side_files or {}), **marks}, signals)


def _generator(text: str) -> np.random.Generator:
    return np.random.default_rng(list(hashlib.sha256(text.encode()).digest()))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


@cache
def _sites() -> dict[str, Floats]:
    rows = ("AF3 AF4 AF7 AF8", "FC1 FC2 FC3 FC4 FC5 FC6 FCz", "C1 C2 C5 C6", "CP1 CP2 CP3 CP4 CP5 CP6 CPz")
    names = [*TEN_TWENTY, *" ".join(rows).split(), "P1", "P2", "POz", "PO3", "PO4", "Oz", "TP9", "TP10"]
    return dict(zip(map(channel_key, names), _unit(positions(names) - _CENTRE), strict=True))


def _site(name: str) -> Floats:
    """Where a channel is on the unit sphere. Any other than the common ones gets a place from its name."""
    for key in (channel_key(name), channel_key(name).split("-")[0]):
        if key in _sites():
            return _sites()[key]
    x, y, z = _generator(channel_key(name)).normal(size=3)
    return _unit(np.array([x, y, abs(z)]))


def _head(channels: Sequence[str], rng: np.random.Generator) -> Head:
    electrodes = np.array([_site(name) for name in channels])
    gain = rng.lognormal(0, 0.15)

    def pattern(direction: Floats) -> Floats:
        field = dipole_pattern(electrodes, _REFERENCE, _DEPTH * _unit(direction + rng.normal(0, 0.04, 3)))
        return np.asarray(gain * field / np.abs(field).max())

    rhythms = {
        f"class {label}": Rhythm(pattern(_site(site)), hz * rng.lognormal(0, 0.03), 1.5, 5)
        for label, (site, hz) in enumerate(_RHYTHMS)
    }
    transients = {"p300": pattern(_site("Pz"))}
    # The same for everyone but for the jitter, as heads are alike.
    places = _unit(_generator("background").normal(size=(_BACKGROUND_SOURCES, 3)) + np.array([0, 0, 0.7]))
    background = 6 * np.array([pattern(place) for place in places])
    return Head(background, rng.uniform(1.3, 1.7), rhythms, transients, np.ones(len(channels)))
