"""Find the signal files in a folder, BIDS or not."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from unicodedata import normalize

from eegarena._text import listed, quoted
from eegarena_datasets._errors import DataError
from eegarena_datasets._signals import SUFFIXES
from eegarena_datasets._walking import COPIES, signal_paths

MAX_WILDCARDS = 6

_BIDS = re.compile(r"(?:.+/)?(sub-[^_/]+)_(?:[^/]*_)?eeg\.\w+", re.IGNORECASE)
_WILDCARDS = {
    "**/": "(?:.+/)?",
    "*": "[^/]*",
    "?": "[^/]",
    "{subject}": "(?P<subject>[^/]+?)",
    "{label}": "(?P<label>[^/]+?)",
}


@dataclass(frozen=True)
class File:
    """`name` is the path from the root. `subject` and `label` are there if that path tells them."""

    path: Path
    name: str
    subject: str | None
    label: str | None = None


def compile_pattern(pattern: str) -> re.Pattern[str]:
    pieces = re.split(r"(\*\*/|\*|\?|\{[^{}]*\})", _slashed(pattern).removeprefix("./"))
    if pieces[0].startswith("/") or ".." in pieces[0].split("/"):
        raise ValueError("this must be a path inside the data set's folder, such as '{subject}/*.edf'.")
    if len(pieces) // 2 > MAX_WILDCARDS:
        raise ValueError(f"this has more than {MAX_WILDCARDS} wildcards. Use fewer.")
    parts = []
    for index, piece in enumerate(map(str.lower, pieces)):
        if index % 2 == 0:
            parts.append(re.escape(piece))
        elif piece not in _WILDCARDS:
            raise ValueError(f"{quoted(piece)} is not known. Use {{subject}}, {{label}}, *, ** or ?.")
        elif piece.startswith("{") and _WILDCARDS[piece] in parts:
            parts.append(f"(?P={piece[1:-1]})")
        else:
            parts.append(_WILDCARDS[piece])
    return re.compile("".join(parts), re.IGNORECASE)


class Folder:
    """The signal files under `root` that fit `pattern`; with none, all of them, or those that BIDS names."""

    def __init__(self, root: Path, pattern: str | None) -> None:
        self.root = root
        skipped = [name for name in COPIES if name not in (pattern or "").lower()]
        found = signal_paths(root, SUFFIXES, skipped)
        paths = dict(sorted((_slashed(path.relative_to(root).as_posix()), path) for path in found))
        if not paths:
            raise DataError(
                f"{root} holds no signal file ({', '.join(SUFFIXES)}). Give the folder that holds them."
            )
        self.files = _matching(paths, pattern) if pattern else _all(paths)
        if not self.files:
            raise DataError(
                f"No signal file in {root} fits {quoted(pattern or '')}. It holds {listed(paths, 3)}."
            )
        self._by_ending: dict[str, list[File]] = defaultdict(list)
        for file in self.files:
            parts = _stem(file.name).split("/")
            for start in range(len(parts)):
                self._by_ending["/".join(parts[start:])].append(file)
        self._refuse_copies()

    def named(self, name: str) -> list[File]:
        """Return the files that a table may mean: by path or its end, with or without the suffix."""
        stem = _stem(_slashed(name).removeprefix("./"))
        found = self._by_ending.get(stem) or self._by_ending.get(f"{stem}_eeg", [])
        whole = [file for file in self._by_ending.get(stem, []) if _stem(file.name) == stem]
        # A table from another computer has that one's folders in front.
        parts = stem.split("/")
        tails = ("/".join(parts[start:]) for start in range(1, len(parts)))
        longer = (
            file for tail in tails for file in self._by_ending.get(tail, []) if _stem(file.name) == tail
        )
        return whole or found or list(longer)[:1]

    def _refuse_copies(self) -> None:
        seen: dict[str, str] = {}
        for file in self.files:
            if (first := seen.setdefault(_stem(file.name), file.name)) != file.name:
                raise DataError(
                    f"{first} and {file.name} look like one recording twice. Remove one, or choose a format "
                    "under 'recordings:' in a task file."
                )


def _matching(paths: dict[str, Path], pattern: str) -> list[File]:
    wanted, files = compile_pattern(pattern), []
    for name, path in paths.items():
        if match := wanted.fullmatch(name):
            told = match.groupdict()
            files.append(File(path, name, told.get("subject") or _bids_subject(name), told.get("label")))
    return files


def _all(paths: dict[str, Path]) -> list[File]:
    files = [File(path, name, _bids_subject(name)) for name, path in paths.items()]
    is_bids = any(file.subject and file.name.lower().startswith(f"{file.subject.lower()}/") for file in files)
    return [file for file in files if file.subject or not is_bids]


def _bids_subject(name: str) -> str | None:
    match = _BIDS.fullmatch(name)
    return match[1] if match else None


def _slashed(name: str) -> str:
    # macOS stores accents apart from their letters, and spreadsheets do not.
    return normalize("NFC", name).replace("\\", "/")


def _stem(name: str) -> str:
    suffix = PurePosixPath(name).suffix
    return (name.removesuffix(suffix) if suffix.lower() in SUFFIXES else name).casefold()
