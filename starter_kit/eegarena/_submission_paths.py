"""Which paths a submission may hold, and where among them it starts. Zips and folders share these rules."""

import re
import sys
import unicodedata
from collections.abc import Collection

from eegarena._errors import FailureKind, RunFailure
from eegarena._text import listed, quoted
from eegarena._zip_format import REPACK, bad_archive

ENTRY_POINT = "submission.py"
MAX_PATH_BYTES = 1024
MAX_DEPTH = 64

Parts = tuple[str, ...]

_LITTER = {"__macosx", ".ds_store", "thumbs.db", "desktop.ini"}
_CONTROL = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_DRIVE = re.compile(r"(?:^|/)[A-Za-z]:")
_ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz", ".7z", ".rar")


def safe_parts(name: str) -> Parts:
    """Split a path that stays inside the submission on every system, and refuse any other."""
    # macOS stores é as two characters; the code that opens the file writes one.
    path = unicodedata.normalize("NFC", name[: MAX_PATH_BYTES + 1]).replace("\\", "/")
    if _CONTROL.search(path):
        raise bad_archive(f"The name {quoted(name)} holds a character that cannot be shown. Rename it.")
    # Interned, since 50,000 files may each repeat the same 63 folders.
    parts = tuple(sys.intern(part) for part in path.split("/") if part not in ("", "."))
    if (parts and path.startswith("/")) or _DRIVE.search(path):
        raise bad_archive(f"{quoted(name)} is an absolute path, which would escape the submission. {REPACK}")
    if any(part.startswith("..") and not part.strip(". ") for part in parts):
        raise bad_archive(f"{quoted(name)} has '..' in its path, which could escape the submission. {REPACK}")
    too_long = max(len(name), len(path.encode())) > MAX_PATH_BYTES
    if too_long or len(parts) > MAX_DEPTH or any(len(part.encode()) > 255 for part in parts):
        raise bad_archive(
            f"The path {quoted(name)} is too long. The limits are {MAX_PATH_BYTES:,} bytes, "
            f"{MAX_DEPTH} levels, and 255 bytes a name. Shorten it."
        )
    return parts


def is_litter(name: str) -> bool:
    """Tell whether a file manager made this file or folder for itself."""
    return name.lower() in _LITTER or name.startswith("._")


def find_root(files: Collection[Parts]) -> Parts:
    """Give the folders that wrap the whole submission, or say what was found in place of submission.py."""
    first, last = min(files, default=()), max(files, default=())
    depth = 0
    while depth < min(len(first), len(last)) - 1 and first[depth] == last[depth]:
        depth += 1
    if (*first[:depth], ENTRY_POINT) not in files:
        raise RunFailure(FailureKind.MISSING_ENTRY_POINT, _what_was_found(files, depth))
    return first[:depth]


def _what_was_found(files: Collection[Parts], depth: int) -> str:
    if not files:
        return f"The submission holds no files. It needs {ENTRY_POINT} at its top."
    start = f"There is no {ENTRY_POINT} at the top of the submission"
    top = sorted({parts[depth] + "/" * (len(parts) > depth + 1) for parts in files})
    for name in top:
        if name.lower().strip() == ENTRY_POINT:
            return f"{start}, but there is {quoted(name)}. Rename it: letter case and spaces count."
    if deeper := sorted("/".join(parts) for parts in files if parts[-1].lower() == ENTRY_POINT):
        return (
            f"{start}; it lies too deep, at {listed(deeper, 3)}. "
            f"Submit only the folder that holds it: the top now has {listed(top)}."
        )
    for name in top:
        if name.lower().endswith(_ARCHIVES):
            return f"{start}, but there is another archive, {quoted(name)}. Submit what is inside that one."
    return f"{start}, which has {listed(top)}. Name the file that defines your model {ENTRY_POINT}."
