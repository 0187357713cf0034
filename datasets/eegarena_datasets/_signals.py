"""Read signal files through MNE, and name what is wrong with one that cannot be used."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import mne
import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._channels import eeg_among, find_channels
from eegarena_datasets._eeglab import find_signal
from eegarena_datasets._errors import UnusableRecording

_READERS = {
    ".edf": "read_raw_edf",
    ".bdf": "read_raw_bdf",
    ".vhdr": "read_raw_brainvision",
    ".set": "read_raw_eeglab",
    ".gdf": "read_raw_gdf",
    ".fif": "read_raw_fif",
    ".cnt": "read_raw_cnt",
}
SUFFIXES = tuple(_READERS)
# No amplifier gives this much, and sums of larger values could overflow float32.
_MOST_VOLTS = 1e6


class Marker(NamedTuple):
    """Its times are seconds from the first sample."""

    onset: float
    duration: float
    text: str


class Source(ABC):
    """A recording whose samples are read when they are asked for."""

    def __init__(self, names: Sequence[str], sfreq: float, samples: int) -> None:
        self.names, self.sfreq, self.samples = tuple(names), sfreq, samples
        self.seconds = samples / sfreq
        self._picks = np.arange(len(names))

    @property
    def channels(self) -> int:
        return len(self._picks)

    def pick(self, channels: Sequence[str]) -> Self:
        """From now on, read these channels in this order."""
        self._picks = np.array(find_channels(self.names, channels))
        return self

    def eeg_names(self) -> list[str]:
        return eeg_among(self.names)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return (channels, times) in volts."""
        with named_damage():
            signal = self._read(start, stop)
        low, high = signal.min(), signal.max()
        if not (np.isfinite(low) and np.isfinite(high)):
            raise UnusableRecording("non-finite: the signal holds NaN or infinite samples")
        if max(-low, high) > _MOST_VOLTS:
            raise UnusableRecording(f"damaged: the signal reaches {max(-low, high):.3g} V")
        return signal

    def require_seconds(self, seconds: float) -> None:
        if self.seconds < seconds:
            raise UnusableRecording(f"short: it lasts {self.seconds:g} s, and {seconds:g} s are needed")

    @abstractmethod
    def markers(self) -> list[Marker]: ...

    @abstractmethod
    def _read(self, start: int, stop: int) -> NDArray[np.float64]: ...


class SignalArray(Source):
    """A recording in a format that MNE does not read. `load` gives (channels, times), in units of `volts`."""

    def __init__(
        self,
        names: Sequence[str],
        sfreq: float,
        samples: int,
        load: Callable[[], NDArray[Any]],
        *,
        volts: float = 1e-6,
        markers: Sequence[Marker] = (),
    ) -> None:
        super().__init__(names, sfreq, samples)
        self._load, self._volts, self._markers = load, volts, list(markers)

    def markers(self) -> list[Marker]:
        return self._markers

    @cached_property
    def _array(self) -> NDArray[Any]:
        array, shape = self._load(), (len(self.names), self.samples)
        if array.shape != shape:
            raise UnusableRecording(f"damaged: its signal has the shape {array.shape}, and not {shape}")
        return array

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        return self._array[self._picks, start:stop].astype(np.float64) * self._volts


class SignalFile(Source):
    """A file that MNE reads. `options` go to its reader."""

    def __init__(self, path: Path, channels: Sequence[str] | None = None, **options: object) -> None:
        if path.suffix.lower() not in _READERS:
            raise UnusableRecording(f"unknown format: a signal file ends in one of {', '.join(SUFFIXES)}")
        if not path.is_file():
            what = "a link to nothing; fetch its content" if path.is_symlink() else "not there"
            raise UnusableRecording(f"missing: the signal file is {what}")
        with named_damage():
            self.raw = getattr(mne.io, _READERS[path.suffix.lower()])(path, preload=False, **options)
            super().__init__(self.raw.ch_names, float(self.raw.info["sfreq"]), int(self.raw.n_times))
            self._check_whole(path)
            lazy_set = path.suffix.lower() == ".set" and not self.raw.preload
            self._inner = find_signal(path, len(self.names), self.samples) if lazy_set else None
        if channels is not None:
            self.pick(channels)

    def eeg_names(self) -> list[str]:
        kinds = dict(zip(self.names, self.raw.get_channel_types(), strict=True))
        return [name for name in super().eeg_names() if kinds[name] == "eeg"]

    def markers(self) -> list[Marker]:
        """Return the annotations or, where there are none, the steps of the trigger channel."""
        notes = self.raw.annotations
        if len(notes):
            rows = zip(notes.onset - self.raw.first_time, notes.duration, notes.description, strict=True)
            return [Marker(float(onset), float(duration), str(text)) for onset, duration, text in rows]
        triggers = mne.pick_types(self.raw.info, stim=True)
        if not len(triggers):
            return []
        with named_damage():
            # BioSemi keeps the amplifier's status above the lowest 16 bits.
            codes = self.raw.get_data(triggers[:1])[0].astype(np.int64) & 0xFFFF
        return [Marker(float(step / self.sfreq), 0.0, str(codes[step])) for step in marker_steps(codes)]

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        if self._inner:
            return self._inner.read(self._picks, start, stop)
        signal: NDArray[np.float64] = self.raw.get_data(self._picks, start, stop)
        return signal

    def _check_whole(self, path: Path) -> None:
        source = Path(self.raw.filenames[0])
        if source.suffix == ".fdt":
            stated, held = self.seconds, source.stat().st_size // (4 * len(self.names)) / self.sfreq
        elif path.suffix.lower() in (".edf", ".bdf"):
            # MNE takes the length from the file's size, so that a cut download would pass for a recording.
            stated, held = stated_seconds(edf_header(path)), self.seconds
        else:
            return
        if held < stated - 0.5 / self.sfreq:
            raise UnusableRecording(f"truncated: the file holds {held:g} s of the {stated:g} s in its header")


def edf_header(path: Path) -> str:
    """The fixed fields that open an EDF or BDF file."""
    with path.open("rb") as file:
        return file.read(256).decode("latin-1").replace("\0", " ")


def stated_seconds(header: str) -> float:
    """The count of records times their length. Negative where the header gives no count."""
    return int(header[236:244]) * float(header[244:252])


def marker_steps(codes: NDArray[Any]) -> NDArray[np.intp]:
    """The samples at which a trigger channel changes to a code other than 0."""
    return np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))


@contextmanager
def named_damage() -> Iterator[None]:
    """Turn whatever a parser raises into the reason for leaving its recording out."""
    try:
        yield
    except (UnusableRecording, MemoryError):
        raise
    except FileNotFoundError as error:
        side = Path(error.filename).suffix if error.filename else ".fdt"
        raise UnusableRecording(f"missing: the {side} file that belongs to it is not there") from error
    except Exception as error:  # The parsers raise almost any type on a damaged file.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise UnusableRecording(f"damaged or truncated: it cannot be read ({detail})") from error
