"""Read signal files through MNE, and name what is wrong with one that cannot be used."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._channels import find_channels
from eegarena_datasets._errors import UnusableRecording

_READERS = {".set": "read_raw_eeglab", ".bdf": "read_raw_bdf", ".edf": "read_raw_edf"}
# No amplifier gives this much, and sums of larger values could overflow float32.
_MOST_VOLTS = 1e6


class SignalFile:
    """The wanted channels of a recording, in the wanted order. Samples are read when they are asked for."""

    def __init__(self, path: Path, channels: Sequence[str]) -> None:
        if not path.is_file():
            raise UnusableRecording("missing: the signal file is a link to nothing; fetch its content")
        with _named_damage():
            self._raw = getattr(mne.io, _READERS[path.suffix.lower()])(path, preload=False)
            self.sfreq = float(self._raw.info["sfreq"])
            self.samples = int(self._raw.n_times)
            self.seconds = self.samples / self.sfreq
            self._check_whole(path)
        self._picks = np.array(find_channels(self._raw.ch_names, channels))
        self.channels = len(channels)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """Return (channels, times) in volts."""
        with _named_damage():
            signal: NDArray[np.float64] = self._raw.get_data(self._picks, start, stop)
        low, high = signal.min(), signal.max()
        if not (np.isfinite(low) and np.isfinite(high)):
            raise UnusableRecording("non-finite: the signal holds NaN or infinite samples")
        if max(-low, high) > _MOST_VOLTS:
            raise UnusableRecording(f"damaged: the signal reaches {max(-low, high):.3g} V")
        return signal

    def require_seconds(self, seconds: float) -> None:
        if self.seconds < seconds:
            raise UnusableRecording(f"short: it lasts {self.seconds:g} s, and {seconds:g} s are needed")

    def _check_whole(self, path: Path) -> None:
        source = Path(self._raw.filenames[0])
        if source.suffix == ".fdt":
            stated, held = self.seconds, source.stat().st_size // (4 * len(self._raw.ch_names)) / self.sfreq
        elif path.suffix.lower() in (".edf", ".bdf"):
            # MNE takes the length from the file's size, so that a cut download would pass for a recording.
            stated, held = _stated_seconds(path), self.seconds
        else:
            return
        if held < stated - 0.5 / self.sfreq:
            raise UnusableRecording(f"truncated: the file holds {held:g} s of the {stated:g} s in its header")


def _stated_seconds(path: Path) -> float:
    """Multiply an EDF or BDF header's count of records by their length. Negative where it gives no count."""
    with path.open("rb") as file:
        header = file.read(256).replace(b"\0", b" ")
    return int(header[236:244]) * float(header[244:252])


@contextmanager
def _named_damage() -> Iterator[None]:
    try:
        yield
    except (UnusableRecording, MemoryError):
        raise
    except FileNotFoundError as error:
        raise UnusableRecording("missing: the .fdt file that holds its samples is not there") from error
    except Exception as error:  # The parsers raise almost any type on a damaged file.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise UnusableRecording(f"damaged or truncated: MNE cannot read it ({detail})") from error
