"""The files that give each clip's emotion and times."""

import re
from itertools import pairwise
from pathlib import Path

from eegarena._tables import read_table
from eegarena._text import quoted, read_bytes, read_text
from eegarena._workbooks import is_workbook, read_sheets
from eegarena_datasets._errors import DataError, UnusableRecording
from eegarena_datasets._seed._facts import SEED_V, BySession, Design
from eegarena_datasets._times_of_day import second_of_day

MAX_BYTES = 1 << 20

_SESSION = re.compile(r"session\D{0,3}(\d)", re.IGNORECASE)
_SECONDS = re.compile(r"(start|end)[_ ]seconds?[\s:=]{0,20}\[([\d,\s]{1,500})\]", re.IGNORECASE)


def read_labels(path: Path, design: Design) -> BySession:
    """Read a workbook with a row a session, as SEED-VII's, or a table with a row a clip."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    return (_session_rows(data, path, design) if is_workbook(data) else {}) or _clip_rows(path, design)


def _session_rows(data: bytes, path: Path, design: Design) -> BySession:
    labels: BySession = {}
    for grid in read_sheets(data, str(path)).values():
        for line, row in enumerate(grid, 1):
            cells = [cell.lower() for cell in row[1:] if cell]
            session = _SESSION.search(row[0])
            if session is None or 2 * sum(cell in design.classes for cell in cells) < design.clips:
                continue
            for cell in cells:
                if cell not in design.classes:
                    raise DataError(f"{path}, row {line}: {quoted(cell)} {_no_emotion(design)}")
            if len(cells) != design.clips:
                raise DataError(f"{path}, row {line} has {len(cells)} emotions. Give all {design.clips}.")
            order = tuple(map(design.classes.index, cells))
            if labels.setdefault(int(session[1]), order) != order:
                raise DataError(f"{path}, row {line}: session {session[1]} has two orders. Remove one.")
    return labels


def _no_emotion(design: Design) -> str:
    return f"is no emotion of {design.name}. Write one of: {', '.join(design.classes)}."


def _clip_rows(path: Path, design: Design) -> BySession:
    table = read_table(path, required=("session", "clip", "emotion"), max_bytes=MAX_BYTES)
    sessions, clips = table.numbers("session").tolist(), table.numbers("clip").tolist()
    labels: dict[int, dict[int, int]] = {}
    for row, emotion in enumerate(table.text("emotion")):
        for column, values, most in (("session", sessions, design.sessions), ("clip", clips, design.clips)):
            if values[row] not in range(1, most + 1):
                raise table.error(row, column, f"must be a whole number from 1 to {most}.")
        if emotion.lower() not in design.classes:
            raise table.error(row, "emotion", _no_emotion(design))
        known = labels.setdefault(int(sessions[row]), {})
        if clips[row] in known:
            raise table.error(row, "clip", "is there twice for this session. Remove one.")
        known[int(clips[row])] = design.classes.index(emotion.lower())
    if not labels:
        raise DataError(f"{path} has no rows. Give one for each clip of a session.")
    for session, known in labels.items():
        if missing := [clip for clip in range(1, design.clips + 1) if clip not in known]:
            raise DataError(f"{path} lacks clip {missing[0]} of session {session}. Give all {design.clips}.")
    return {session: tuple(known[clip] for clip in sorted(known)) for session, known in labels.items()}


def read_clip_times(path: Path) -> tuple[BySession, BySession] | None:
    """Read SEED-V's lists of the seconds at which clips start and end, if it has such lists."""
    lists: dict[str, BySession] = {"start": {}, "end": {}}
    for kind, numbers in _SECONDS.findall(read_text(path, max_bytes=MAX_BYTES)):
        known = lists[kind.lower()]
        known[len(known) + 1] = tuple(map(int, numbers.replace(",", " ").split()))
    starts, ends = lists.values()
    if not starts and not ends:
        return None
    lengths = [len(seconds) for seconds in (*starts.values(), *ends.values())]
    if len(starts) != len(ends) or lengths != [SEED_V.clips] * 2 * SEED_V.sessions:
        raise DataError(
            f"{path} must have, for each of 3 sessions, start_second: [...] and end_second: [...] with 15 "
            "whole numbers. Mend it, or move it away to use the published times."
        )
    for session, first in starts.items():
        edges = [second for pair in zip(first, ends[session], strict=True) for second in pair]
        if any(later < earlier for earlier, later in pairwise(edges)):
            raise DataError(f"{path}: the clips of session {session} overlap or run backwards. Mend it.")
    return starts, ends


def read_trigger_log(path: Path, started: str) -> list[float]:
    """Give the seconds since `started` of the rows, such as `1,2022-10-15 14:26:01.5`, of a log."""
    if (zero := second_of_day(started)) is None:
        raise UnusableRecording(f"labels: its start, {quoted(started)}, is no time of day")
    seconds = []
    for line, text in enumerate(read_text(path, max_bytes=MAX_BYTES).splitlines(), 1):
        if (clock := second_of_day(text)) is not None:
            seconds.append(clock - zero)
        elif seconds and text.strip(' \t,;"'):
            raise UnusableRecording(f"labels: {path.name}, line {line} has no time like 14:26:01.5")
    if not seconds:
        raise UnusableRecording(f"labels: {path.name} has no time like 14:26:01.5; download it again")
    return seconds
