"""SEED and SEED-IV: a MATLAB file a session, with a variable a clip. Each clip is a recording of its own."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from eegarena_datasets import _matlab
from eegarena_datasets._downloads import Matches, Once, matching
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recordings import Found, Problem, Recording, Span
from eegarena_datasets._seed._facts import CHANNELS, MAT_RATE, SEED, SEED_IV, SEED_IV_LABELS, subject_name
from eegarena_datasets._seed._side_files import read_labels
from eegarena_datasets._signals import SignalArray
from eegarena_datasets._tasks import Files

_CLIP = re.compile(r"\w*eeg_?(\d{1,3})", re.IGNORECASE)


def find_seed(files: Files) -> Found:
    sessions = _session_files(files.root, "Preprocessed_EEG", "Preprocessed_EEG/1_20131027.mat")
    labels, found = _seed_labels(files), Found()
    once = Once(found)
    for path, match in sessions:
        if once.is_first(subject := subject_name(match[1]), match[2], path):
            _add_clips(found, subject, path, labels)
    return found


def find_seed_iv(files: Files) -> Found:
    sessions = _session_files(files.root, "eeg_raw_data", "eeg_raw_data/1/1_20160518.mat")
    labels, found = read_labels(files.labels, SEED_IV) if files.labels else SEED_IV_LABELS, Found()
    once = Once(found)
    for path, match in sessions:
        subject, folder = subject_name(match[1]), path.absolute().parent.name
        session = int(number[1]) if (number := re.fullmatch(r"(?:session\D?)?(\d)", folder, re.I)) else 0
        if session not in labels:
            known = ", ".join(map(str, labels))
            reason = f"labels: they go by the session's folder ({known}), and it is in {folder!r}"
            found.problems.append(Problem(subject, path.name, reason))
        elif once.is_first(subject, session, path):
            _add_clips(found, subject, path, labels[session])
    return found


def _session_files(root: Path, folder: str, example: str) -> Matches:
    """The folders of features have files of the same names."""
    if sessions := matching(root, r"(\d{1,4})_(\d{8})\.mat", folder=folder):
        return sessions
    raise DataError(f"{root} has no file like {example}. Name the data set's folder.")


def _seed_labels(files: Files) -> Sequence[int]:
    beside = matching(files.root, r"label\.mat", folder="Preprocessed_EEG")
    path = files.labels or (beside[0][0] if beside else None)
    if path is None:
        raise DataError(f"{files.root} has no label.mat. Download it, or name it with --labels.")
    if path.suffix.lower() != ".mat":
        orders = set(read_labels(path, SEED).values())
        if len(orders) > 1:
            raise DataError(f"{path}: all sessions of seed show the clips in one order. Give session 1 only.")
        return orders.pop()
    try:
        labels = _matlab.label_list(path, "label", (-1, 0, 1))
    except UnusableRecording as error:
        raise DataError(f"{path} cannot be used ({error}). Download it again.") from error
    if len(labels) != SEED.clips:
        raise DataError(f"{path} has {len(labels)} labels, and not {SEED.clips}. Download it again.")
    return [label + 1 for label in labels]


def _add_clips(found: Found, subject: str, path: Path, labels: Sequence[int]) -> None:
    try:
        clips = _clips(path, len(labels))
    except UnusableRecording as error:
        found.problems.append(Problem(subject, path.name, str(error)))
        return
    for number, label in enumerate(labels, 1):
        name = f"{path.name} clip {number}"
        if number in clips:
            key, samples = clips[number]
            source = partial(SignalArray, CHANNELS, MAT_RATE, samples, partial(_matlab.variable, path, key))
            found.recordings.append(Recording(subject, name, source, [Span(label)]))
        else:
            found.problems.append(Problem(subject, name, "missing: the file lacks it; was it cut short?"))


def _clips(path: Path, count: int) -> dict[int, tuple[str, int]]:
    """Go by the number in a variable's name: neither their order nor the initials before it are fixed."""
    clips: dict[int, tuple[str, int]] = {}
    for key, shape in _matlab.shapes(path).items():
        if match := _CLIP.fullmatch(key):
            number = int(match[1])
            if number in clips or not 1 <= number <= count:
                raise UnusableRecording(f"labels: {key} does not fit {count} clips; is this the right task?")
            if len(shape) != 2 or shape[0] != len(CHANNELS):
                raise UnusableRecording(f"wrong channels: {key} has the shape {shape}, and not (62, times)")
            clips[number] = key, shape[1]
    if not clips:
        raise UnusableRecording(
            "no signal: it has no variable like ab_eeg1; files of features cannot be used"
        )
    return clips
