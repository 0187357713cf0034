"""Any oddball recordings: BIDS, signal files with markers, or marker tables."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from unicodedata import normalize

from eegarena._tables import read_table
from eegarena._text import FileError, listed
from eegarena_datasets._benchmark import Benchmark
from eegarena_datasets._bids import side_files
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._marker_csv import open_marker_csv
from eegarena_datasets._recipes import ODDBALL as RECIPE
from eegarena_datasets._recordings import Event, Found, Recording
from eegarena_datasets._signals import SUFFIXES, SignalFile, Source
from eegarena_datasets._tasks import Files, WindowTask
from eegarena_datasets._walking import COPIES, signal_paths

_CLASSES = ("frequent", "target")
_WORDS = {
    **dict.fromkeys(("frequent", "standard", "nontarget"), 0),
    **dict.fromkeys(("target", "deviant", "oddball", "rare"), 1),
}
_NUMBERS = {"1": 0, "2": 1}
# A word comes before a letter, wherever it stands: P3 and P300 name the paradigm, as in P3/sub-001.
_SUBJECTS = (
    re.compile(r"sub-[a-z0-9]+|(subject|subj|sub|participant|vp)[-_ ]?[0-9]+(?![0-9a-z])", re.IGNORECASE),
    re.compile(r"(?!p300)[sp][-_ ]?[0-9]+(?![0-9a-z])", re.IGNORECASE),
)
_STIMULUS = re.compile(r"(?:stimulus/)?(?:s\s*(?=[0-9]))?(.*?)(?:(?<=[0-9])\.0)?", re.DOTALL)
_MEND = "Give --labels a table with the columns marker and class."


def _find(files: Files) -> Found:
    classes = _read_classes(files.labels) if files.labels else None
    paths = [
        path
        for path in _signal_paths(files.root)
        if not files.labels or path.resolve() != files.labels.resolve()
    ]
    if not paths:
        raise DataError(
            f"{files.root} holds no recording: no file that ends in {', '.join(SUFFIXES)} or .csv."
        )
    found = Found()
    for path in paths:
        name = path.relative_to(files.root)
        subject = _subject(name)
        if subject is None:
            found.notes.append(
                "Recordings whose path names no subject, as sub-01 or subject1 would, count as one subject's."
            )
        opener = partial(open_marker_csv if path.suffix.lower() == ".csv" else SignalFile, path)
        events = partial(_events, side_files(files.root, path, "events.tsv"), classes, found.notes)
        found.recordings.append(Recording(subject or "subject", name.as_posix(), opener, events))
    return found


def _signal_paths(root: Path) -> list[Path]:
    paths = list(signal_paths(root, (*SUFFIXES, ".csv"), (*COPIES, "code", "stimuli")))
    # Beside signal files, a table is a side file.
    return sorted([path for path in paths if path.suffix.lower() != ".csv"] or paths)


def _subject(name: Path) -> str | None:
    matches = (pattern.match(part) for pattern in _SUBJECTS for part in name.parts)
    return next((match[0] for match in matches if match), None)


def _key(marker: str) -> str:
    """One spelling for BrainVision's `Stimulus/S  2`, `S2`, `2.0` and `2`."""
    match = _STIMULUS.fullmatch(normalize("NFKC", marker).strip().lower().removesuffix("."))
    return re.sub(r"(?<=[a-z])[-_ ]+", "", match[1] if match else marker)


def _read_classes(path: Path) -> dict[str, int]:
    table = read_table(path, required=["marker", "class"])
    classes: dict[str, int] = {}
    for row, (marker, name) in enumerate(zip(table.text("marker"), table.text("class"), strict=True)):
        if not marker:
            raise table.error(row, "marker", "is missing. Fill it in, or remove the row.")
        if _key(name) not in _WORDS:
            raise table.error(row, "class", "must be frequent or target.")
        if classes.setdefault(_key(marker), _WORDS[_key(name)]) != _WORDS[_key(name)]:
            raise table.error(row, "marker", "has both classes. Remove one of its rows.")
    if len(set(classes.values())) < len(_CLASSES):
        raise DataError(f"{path} must name a frequent marker and a target marker.")
    return classes


def _marker_lists(tables: Sequence[Path], source: Source) -> list[list[tuple[float, str]]]:
    """Each column of BIDS events that may name the stimulus, or else the file's own markers."""
    if not tables:
        return [[(marker.onset, marker.text) for marker in source.markers()]]
    try:
        table = read_table(tables[0], required=["onset"])
        columns = [table.text(name) for name in ("trial_type", "value") if name in table]
        return [list(zip(table.numbers("onset").tolist(), column, strict=True)) for column in columns]
    except FileError as error:
        raise UnusableRecording(f"damaged: {error}") from None


def _events(
    tables: Sequence[Path], given: Mapping[str, int] | None, notes: list[str], source: Source
) -> list[Event]:
    lists = _marker_lists(tables, source)
    for classes in [given] if given else [_WORDS, _NUMBERS]:
        for markers in lists:
            events = [Event(classes[key], onset) for onset, text in markers if (key := _key(text)) in classes]
            counts = Counter(event.label for event in events)
            if len(counts) < (1 if given else len(_CLASSES)):
                continue
            if classes is _NUMBERS:
                if counts[1] >= counts[0]:
                    raise UnusableRecording(
                        f"unknown markers: 2 is no rarer than 1, so it is no target. {_MEND}"
                    )
                notes.append("Marker 1 was taken as frequent, and the rarer marker 2 as target.")
            return events
    held = sorted({text for markers in lists for _, text in markers if text})
    raise UnusableRecording(f"unknown markers: it has {listed(held) if held else 'none'}. {_MEND}")


ODDBALL = Benchmark(
    "oddball",
    (
        WindowTask(
            name="oddball",
            title="Oddball",
            find=_find,
            classes=_CLASSES,
            recipe=RECIPE,
            start_s=-0.1,
            window_s=0.9,
            within_subject=True,
            options=("labels",),
        ),
    ),
)
