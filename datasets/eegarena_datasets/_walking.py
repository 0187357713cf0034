"""List the signal files in a folder of any layout."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from eegarena_datasets._errors import DataError

MAX_ENTRIES = 500_000
# BIDS keeps other copies of its recordings in these.
COPIES = ("derivatives", "sourcedata")

# MNE reads the later parts of a split FIF file along with the first.
_LATER_PART = re.compile(r"(.*)-[0-9]+\.fif|.*_split-(?!0*1_)[0-9]+_.*\.fif", re.IGNORECASE)


def signal_paths(root: Path, suffixes: tuple[str, ...], skipped: Collection[str]) -> Iterator[Path]:
    """Follow links to folders, but enter none twice, and none whose name in lower case is `skipped`."""
    seen, entries = set(), 0
    for folder, folders, names in os.walk(root, followlinks=True, onerror=_unreadable):
        entries += len(folders) + len(names)
        if entries > MAX_ENTRIES:
            raise DataError(f"{root} holds more than {MAX_ENTRIES:,} files. Give the data set's own folder.")
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if _is_shown(name) and name.lower() not in skipped)
        held = {name for name in names if _is_shown(name) and name.lower().endswith(suffixes)}
        yield from (Path(folder, name) for name in sorted(held) if not _continues(name, held))


def _continues(name: str, beside: Collection[str]) -> bool:
    match = _LATER_PART.fullmatch(name)
    return bool(match and (match[1] is None or f"{match[1]}.fif" in beside))


def _is_shown(name: str) -> bool:
    return not name.startswith((".", "$")) and name not in ("lost+found", "System Volume Information")


def _unreadable(error: OSError) -> None:
    raise DataError(f"{error.filename} cannot be listed: {error.strerror}. Check its permissions.")
