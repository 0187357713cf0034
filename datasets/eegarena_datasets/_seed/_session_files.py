"""SEED-V and SEED-VII: a Neuroscan file a session, in which clips lie at set seconds or between triggers."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

from eegarena._text import FileError
from eegarena_datasets._downloads import Once, matching
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._recordings import Found, Problem, Recording, Span
from eegarena_datasets._seed import _facts as facts
from eegarena_datasets._seed._side_files import read_clip_times, read_labels, read_trigger_log
from eegarena_datasets._signals import SignalFile, Source
from eegarena_datasets._tasks import Files

# A recording that was stopped just before its last clip's end is still whole.
_SLACK_S = 10


def open_cnt(path: Path) -> SignalFile:
    """These files hold 32-bit samples, but some headers miscount them, and MNE then cannot tell."""
    try:
        return SignalFile(path)
    except UnusableRecording:
        return SignalFile(path, data_format="int32", recompute_n_samples=True)


def find_seed_v(files: Files) -> Found:
    found = Found()
    labels = read_labels(files.labels, facts.SEED_V) if files.labels else facts.SEED_V_LABELS
    beside = matching(files.root, facts.SEED_V_TIMES_FILE)
    times = read_clip_times(beside[0][0]) if beside else None
    if beside and times is None:
        found.notes.append(
            f"{facts.SEED_V_TIMES_FILE} has no start_second lists. The published times are used."
        )
    starts, ends = times or (facts.SEED_V_STARTS, facts.SEED_V_ENDS)
    # 7_1_20180411_repaired.cnt lacks FC4. It sorts after the original, and so is listed as a duplicate.
    pattern = r"(\d{1,4})_(\d)_\d{8}(?:_repaired)?\.cnt"
    for subject, session, path in _sessions(files.root, found, pattern, "1_1_20180804.cnt", labels):
        spans = list(map(Span, labels[session], starts[session], ends[session]))
        found.recordings.append(
            Recording(subject, path.name, partial(open_cnt, path), partial(_whole, spans))
        )
    return found


def find_seed_vii(files: Files) -> Found:
    found = Found()
    beside = matching(files.root, facts.SEED_VII_LABELS_FILE)
    if (table := files.labels or (beside[0][0] if beside else None)) is None:
        raise DataError(
            f"{files.root} has no {facts.SEED_VII_LABELS_FILE}, which comes with SEED-VII. "
            "Name it with --labels, or name a table with the columns session, clip and emotion."
        )
    labels = read_labels(table, facts.SEED_VII)
    logs = {match[1]: path for path, match in matching(files.root, r"(.+)_trigger_info\.csv")}
    pattern = r"(\d{1,4})_\d{8}_(\d)\.cnt"
    for subject, session, path in _sessions(files.root, found, pattern, "1_20221001_1.cnt", labels):
        clips = partial(_between_triggers, path, logs.get(path.stem), labels[session], found)
        found.recordings.append(Recording(subject, path.name, partial(open_cnt, path), clips))
    return found


def _sessions(
    root: Path, found: Found, pattern: str, example: str, labels: facts.BySession
) -> list[tuple[str, int, Path]]:
    paths = matching(root, pattern, folder="EEG_raw")
    if not paths:
        raise DataError(f"{root} has no file like EEG_raw/{example}. Name the data set's folder.")
    sessions, once = [], Once(found)
    for path, match in paths:
        subject, session = facts.subject_name(match[1]), int(match[2])
        if session not in labels:
            found.problems.append(
                Problem(subject, path.name, f"labels: there are none for session {session}")
            )
        elif once.is_first(subject, session, path):
            sessions.append((subject, session, path))
    return sessions


def _whole(spans: list[Span], source: Source) -> list[Span]:
    """Clip times that pass the end belong to some other recording, so none of them is trusted."""
    if source.seconds < spans[-1].stop - _SLACK_S:
        raise UnusableRecording(
            f"short: it lasts {source.seconds:g} s, and its last clip ends at {spans[-1].stop:g} s"
        )
    return spans


def _between_triggers(
    path: Path, log: Path | None, labels: Sequence[int], found: Found, source: Source
) -> list[Span]:
    needed = 2 * len(labels)
    if path.stem in facts.SEED_VII_STARTED:
        edges = _logged(path, log)
    else:
        triggers = [marker for marker in source.markers() if marker.text.isdigit()]
        codes = [trigger.text for trigger in triggers[:needed]]
        if len(set(codes)) == 2 and any(one == other for one, other in pairwise(codes)):
            raise UnusableRecording("labels: its triggers do not take turns to start and end a clip")
        edges = [trigger.onset for trigger in triggers]
    if len(edges) < needed:
        raise UnusableRecording(f"labels: it has {len(edges)} triggers, and its clips need {needed}")
    if any(later < earlier for earlier, later in pairwise([0.0, *edges[:needed]])):
        raise UnusableRecording("labels: the times of its triggers run backwards")
    if len(edges) > needed:
        found.notes.append(f"{path.name} has {len(edges)} triggers. The first {needed} are used.")
    return _whole(list(map(Span, labels, edges[::2], edges[1::2])), source)


def _logged(path: Path, log: Path | None) -> list[float]:
    if log is None:
        raise UnusableRecording(
            f"labels: its own triggers are known to be wrong; download save_info/{path.stem}_trigger_info.csv"
        )
    try:
        return read_trigger_log(log, facts.SEED_VII_STARTED[path.stem])
    except FileError as error:
        raise UnusableRecording(f"labels: {error}") from error
