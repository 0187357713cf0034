"""Place listed seizures in a recording. What is in doubt belongs to neither class."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._recordings import Span
from eegarena_datasets._siena._lists import DAY, Seizure, clock_text, clocks
from eegarena_datasets._signals import edf_header, named_damage, stated_seconds
from eegarena_datasets._stretches import Stretch, gaps, without

SEIZURE, NONE = 0, 1
# Many files run on for 20 s after their listed end.
_SLACK_S = 60


class Header(NamedTuple):
    """The clock time of an EDF file's first sample, and its length."""

    start: int
    seconds: float


def read_header(path: Path) -> Header:
    if not path.is_file():
        raise UnusableRecording("missing: the signal file is a link to nothing; fetch its content")
    with named_damage():
        text = edf_header(path)
        seconds = stated_seconds(text)
    if not (start := clocks(text[176:184])):
        raise UnusableRecording("damaged: its header has no start time")
    return Header(start[0], seconds if seconds > 0 else math.inf)


def _apart(one: float, other: float) -> float:
    return min((one - other) % DAY, (other - one) % DAY)


def list_doubts(seizure: Seizure) -> list[str]:
    """Say what is ambiguous in the list itself."""
    doubts = [
        f"has two {edge}s, {' and '.join(map(clock_text, times))}"
        for edge, times in (("start", seizure.starts), ("end", seizure.ends))
        if len({*times}) > 1
    ]
    if _ends_late(seizure) and seizure.registration_end is not None:
        end, last = clock_text(seizure.ends[0]), clock_text(seizure.registration_end)
        doubts.append(f"ends at {end}, after its recording does at {last}")
    return doubts


def _ends_late(seizure: Seizure) -> bool:
    if seizure.registration_end is None or not seizure.starts:
        return False
    room = (seizure.registration_end - seizure.starts[0]) % DAY + _SLACK_S
    return any((end - seizure.starts[0]) % DAY > room for end in seizure.ends)


@dataclass
class Placing:
    header: Header
    _sure: list[Stretch] = field(default_factory=list)
    _possible: list[Stretch] = field(default_factory=list)

    def add(self, seizure: Seizure) -> list[str]:
        """Place one seizure, and return the doubts that only the file's header could raise."""
        which = f"seizure {seizure.number} ({seizure.where})"
        if not (seizure.starts and seizure.ends):
            raise UnusableRecording(f"ambiguous: {which} lacks a readable start or end; use --corrections")
        zeros = self._zeros(seizure)
        readings = [
            ((start - zero) % DAY, (start - zero) % DAY + (end - start) % DAY)
            for zero in zeros
            for start in seizure.starts
            for end in seizure.ends
            if (start - zero) % DAY < self.header.seconds
        ]
        if not readings:
            raise UnusableRecording(
                f"ambiguous: {which} starts at {clock_text(seizure.starts[0])}, outside the file's "
                f"{self.header.seconds:g} s from {clock_text(self.header.start)}; use --corrections"
            )
        self._possible += readings
        doubts = [f"counts from {' or '.join(map(clock_text, zeros))}, by header or list"] * (len(zeros) > 1)
        if _ends_late(seizure):
            return doubts
        if max(stop for _, stop in readings) > self.header.seconds:
            return [*doubts, f"ends at {clock_text(seizure.ends[0])}, after its file does"]
        self._sure.append((max(start for start, _ in readings), min(stop for _, stop in readings)))
        return doubts

    def spans(self) -> list[Span]:
        # The gaps between the gaps join seizures that overlap.
        seizures = [Span(SEIZURE, *each) for each in without(0.0, math.inf, gaps(self._sure))]
        rest = [Span(NONE, *each) for each in gaps(self._possible) if each[0] < self.header.seconds]
        return sorted(seizures + rest, key=lambda span: span.start)

    def _zeros(self, seizure: Seizure) -> list[int]:
        """The clock times at which the file may begin. The listed end can tell that the header is right."""
        start, listed, end = self.header.start, seizure.registration_start, seizure.registration_end
        if listed is None or _apart(listed, start) <= 1:
            return [start]
        agrees = end is not None and _apart(start + self.header.seconds, end) <= _SLACK_S
        return [start] if agrees and _apart(listed, start) > 2 * _SLACK_S else [start, listed]
