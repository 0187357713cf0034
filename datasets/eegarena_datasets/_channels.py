"""Channel names as laboratories spell them, and electrode positions."""

import re
from collections.abc import Sequence

import mne
import numpy as np
from numpy.typing import NDArray

from eegarena_datasets._errors import UnusableRecording

TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"),
    *("T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
HYDROCEL_129 = (*(f"E{number}" for number in range(1, 129)), "Cz")

_SAME = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "e129": "cz"}
_PREFIX = re.compile(r"^eeg[\s_:-]*")
# Only a reference is stripped: Fp1-F7 is a bipolar derivation, and not Fp1.
_REFERENCE = re.compile(r"\s*[-_:]\s*(ref|le|avg?|ar|car|[am][12]|a1a2|m1m2)$")
_NOT_EEG = re.compile(
    r"eog|ecg|ekg|emg|^[hv]eo|resp|spo2|sao2|pleth|aux|status|trig|^sti|mark|event|photic|^(hr|mk|[am][12])$"
)


def channel_key(name: str) -> str:
    """Reduce a name to what identifies its electrode: `EEG T3-REF`, `T7..` and `t7` have one key."""
    key = _REFERENCE.sub("", _PREFIX.sub("", name.strip().casefold())).strip(". ")
    return _SAME.get(key, key)


def is_eeg(name: str) -> bool:
    """Tell from its name whether a channel can be EEG. EDF marks every channel as such."""
    key = channel_key(name)
    return bool(key) and not _NOT_EEG.search(key)


def find_channels(found: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return where each wanted channel is among those found."""
    keys = [channel_key(name) for name in found]
    missing = [name for name in wanted if channel_key(name) not in keys]
    if missing:
        names = ", ".join(missing[:5]) + (", ..." if len(missing) > 5 else "")
        raise UnusableRecording(f"wrong channels: it lacks {len(missing)} of the {len(wanted)} ({names})")
    for name in wanted:
        if keys.count(channel_key(name)) > 1:
            raise UnusableRecording(f"wrong channels: more than one stands for {name}")
    return [keys.index(channel_key(name)) for name in wanted]


def positions(names: Sequence[str]) -> NDArray[np.float64]:
    """Return template positions, (channels, 3), in metres in MNE's head frame."""
    if tuple(names) == HYDROCEL_129:
        montage = "GSN-HydroCel-129"
    else:
        # MNE 1.13 renamed this template.
        montage = "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    info = mne.create_info(list(names), 1.0, "eeg").set_montage(montage)
    return np.array([channel["loc"][:3] for channel in info["chs"]])
