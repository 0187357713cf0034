"""Which files of a project's folder belong in its zip. Only the ignore file can leave weights out."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from eegarena._errors import ArenaError
from eegarena._submission_paths import ENTRY_POINT, is_litter
from eegarena._text import listed, quoted, read_text

IGNORE_FILE = ".eegarenaignore"
LeftOutHandler = Callable[[str, str], None]
"""Given a path, which ends in a slash if it is a folder's, and the reason."""

_MAX_IGNORE_BYTES = 64 << 10
_BY_NAME = {
    **dict.fromkeys((".git", ".hg", ".svn"), "version control"),
    **dict.fromkeys((".idea", ".vscode", ".env", IGNORE_FILE), "settings"),
    **dict.fromkeys((".venv", ".tox", ".nox"), "environment"),
    **dict.fromkeys(("__pycache__", ".ipynb_checkpoints", ".hypothesis"), "cache"),
    **dict.fromkeys((".mypy_cache", ".pytest_cache", ".ruff_cache"), "cache"),
}
_CLUTTER = set(_BY_NAME.values())
_DATA_CACHES = ("mne_data", "eegdash_cache", ".eegdash_cache")
_ENVIRONMENT_SIGNS = ("pyvenv.cfg", "conda-meta")
_DRAFT = re.compile(r"\..+\.(partial|download)-[0-9a-f]{8,}")
_RELEASE_PARTS = ("release.json", "inputs", "truth")
# Other .fif files, such as an ICA or a covariance, are part of a model.
_RECORDING = re.compile(r"(\.(edf|bdf|gdf|set|fdt|vhdr|vmrk|eeg|cnt|mff|xdf)|(raw|epo|eeg)\.fif)(\.gz)?$")
_WEIGHTS = re.compile(
    r"\.(pt|pth|pt2|ckpt|safetensors|onnx|bin|joblib|pkl|pickle|skops|h5|keras|ubj|cbm|npz|npy|pth\.tar)$"
)


def sift(folder: Path, without: Path | None, on_left_out: LeftOutHandler | None) -> Iterator[Path]:
    """Yield what is to be packed: every kind of file but folders, and links unfollowed."""
    ignored = _ignore_file(folder / IGNORE_FILE)
    waiting = [(folder, False)]
    while waiting:
        parent, among_data = waiting.pop()
        for path in sorted(parent.iterdir()):
            if is_litter(path.name) or path == without:
                continue
            name = path.relative_to(folder).as_posix() + "/" * path.is_dir()
            reason, is_entered = _judge(path, ignored(name), among_data)
            if reason and on_left_out and not among_data:
                on_left_out(name, reason)
            if is_entered:
                waiting.append((path, bool(reason)))
            elif not reason:
                yield path


def left_out_lines(left_out: Mapping[str, str]) -> list[str]:
    """A line for each reason."""
    return [
        f"Left out ({reason}): {listed(name for name in sorted(left_out) if left_out[name] == reason)}"
        for reason in sorted(set(left_out.values()))
    ]


def left_out_notes(left_out: Mapping[str, str]) -> list[str]:
    """The same, for what a model could miss: no caches, settings and the like."""
    return left_out_lines({name: reason for name, reason in left_out.items() if reason not in _CLUTTER})


def _judge(path: Path, ignored: bool | None, among_data: bool) -> tuple[str | None, bool]:
    """The reason to leave it out, if any, and whether it is a folder to look into."""
    is_folder = path.is_dir() and not path.is_symlink()
    if ignored is not None:
        return IGNORE_FILE if ignored else None, is_folder and not ignored
    if reason := _without_weights(path):
        return reason, False
    if among_data:
        # A link among data, as in a git-annex data set, is not worth refusing the whole folder for.
        is_weights = path.is_file() and not path.is_symlink() and _WEIGHTS.search(path.name.lower())
        return None if is_weights else "data", is_folder
    return _data(path), is_folder


def _without_weights(path: Path) -> str | None:
    """What is not even looked into."""
    if path.name in _BY_NAME:
        return _BY_NAME[path.name]
    if path.name in _RELEASE_PARTS and _is_release(path.parent):
        return "release"
    if not path.is_dir():
        return None
    if _DRAFT.fullmatch(path.name):
        return "unfinished release"
    return "environment" if any((path / sign).exists() for sign in _ENVIRONMENT_SIGNS) else None


def _data(path: Path) -> str | None:
    if _RECORDING.search(path.name.lower()):
        return "recording"
    if not path.is_dir() or (path / ENTRY_POINT).exists():
        return None
    if path.name in _DATA_CACHES:
        return "cache"
    if _is_release(path):
        return "release"
    return "BIDS data" if _is_bids(path.parent if path.name.startswith("sub-") else path) else None


def _is_release(folder: Path) -> bool:
    return all((folder / part).exists() for part in _RELEASE_PARTS)


def _is_bids(folder: Path) -> bool:
    signs = ("dataset_description.json", "participants.tsv")
    return any((folder / sign).exists() for sign in signs) and any(folder.glob("sub-*"))


def _ignore_file(path: Path) -> Callable[[str], bool | None]:
    """Tell whether a path is ignored, kept by a line with `!`, or not mentioned."""
    if not path.is_file():
        return lambda name: None
    from pathspec import GitIgnoreSpec

    lines = read_text(path, max_bytes=_MAX_IGNORE_BYTES).splitlines()
    for number, line in enumerate(lines, 1):
        # A backslash is git's escape, but before a name it can only be Windows's separator.
        lines[number - 1] = re.sub(r"\\(?=[\w*.]|$)", "/", line)
        try:
            GitIgnoreSpec.from_lines([lines[number - 1]])
        except (ValueError, re.error):
            raise ArenaError(
                f"{path}, line {number}: {quoted(line)} is not a pattern. Write it as in .gitignore."
            ) from None
    patterns = GitIgnoreSpec.from_lines(lines)
    return lambda name: patterns.check_file(name).include
