"""Channel names as laboratories spell them, and electrode positions."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache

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
# MNE numbers the channels that share a name.
_REFERENCE = re.compile(r"\s*[-_:]\s*(ref|le|avg?|ar|car|[am][12]|a1a2|m1m2)(-[0-9]+)?$")
_NOT_EEG = re.compile(
    r"eog|ecg|ekg|emg|exg|ergo|resp|spo2|sao2|pleth|aux|status|trig|mark|event|photic|^([hv]eo|sti|ref)|^(hr|mk)$"
)
_EARS = ("a1", "a2", "m1", "m2")
# Neuroscan's cerebellar sites are not in the 10-05 system. These are the nearest that are.
_NEAREST = {"cb1": "i1", "cb2": "i2"}


@lru_cache(4096)
def channel_key(name: str) -> str:
    """Reduce a name to what identifies its electrode: `EEG T3-REF`, `T7..` and `t7` have one key."""
    key = _REFERENCE.sub("", _PREFIX.sub("", name.strip().casefold())).strip(". ")
    return _SAME.get(key, key)


def eeg_among(names: Sequence[str]) -> list[str]:
    """Keep the names that can be scalp EEG. EDF marks every channel as such, so the name must tell."""
    keys = [channel_key(name) for name in names]
    ears = () if _numbered(keys) else _EARS
    return [
        n for n, key in zip(names, keys, strict=True) if key not in ("", *ears) and not _NOT_EEG.search(key)
    ]


def _numbered(keys: Sequence[str]) -> bool:
    """BioSemi's large caps count A1, A2, A3 and so on, where A1 is no ear and C3 is not that of 10-20."""
    return "a3" in keys


def is_numbered_cap(names: Sequence[str]) -> bool:
    """BioSemi's and EGI's share a few names with the 10-20 system, but not its electrodes."""
    keys = [channel_key(name) for name in names]
    return _numbered(keys) or "e3" in keys


def standard_name(name: str) -> str:
    """Spell an electrode, or a bipolar pair, as the 10-05 system does. Any other name stays."""
    sites = _sites(name)
    return (
        "-".join(_template()[site][0] for site in sites) if set(sites) <= _template().keys() else name.strip()
    )


def _sites(name: str) -> list[str]:
    return [channel_key(site) for site in channel_key(name).split("-")]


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
    """Return template positions, (channels, 3), in metres in MNE's head frame.

    A bipolar pair lies midway between its electrodes. A name that the template lacks gets NaN.
    """
    keys = [channel_key(name) for name in names]
    if {*keys, "cz"} == {name.casefold() for name in HYDROCEL_129}:
        template = _placed("GSN-HydroCel-129")
    else:
        template = {} if _numbered(keys) else _template()
    unknown = "", np.full(3, np.nan)
    return np.array(
        [
            np.mean([template.get(_NEAREST.get(site, site), unknown)[1] for site in _sites(name)], axis=0)
            for name in names
        ]
    )


@cache
def _template() -> dict[str, tuple[str, NDArray[np.float64]]]:
    # MNE 1.13 renamed this template.
    return _placed(
        "colin27_1005" if "colin27_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    )


def _placed(name: str) -> dict[str, tuple[str, NDArray[np.float64]]]:
    """Return each electrode's spelling and position, by its key."""
    montage = mne.channels.make_standard_montage(name)
    names = [name for name in montage.ch_names if name.casefold() not in _SAME]
    info = mne.create_info(names, 1.0, "eeg").set_montage(montage)
    return {channel_key(row["ch_name"]): (row["ch_name"], row["loc"][:3]) for row in info["chs"]}
