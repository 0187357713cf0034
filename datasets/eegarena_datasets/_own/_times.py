"""Labels that hold for a moment or a stretch of a recording."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from eegarena._text import listed
from eegarena_datasets._errors import UnusableRecording
from eegarena_datasets._own._label_table import LabelTable
from eegarena_datasets._own._task_file import Labels as LabelSection
from eegarena_datasets._own._values import IGNORED, Label, Target, label_key, seconds
from eegarena_datasets._recordings import Event, Labels, Span
from eegarena_datasets._signals import Source
from eegarena_datasets._stretches import gaps, without

# Times are rounded when they are typed, so that neighbours may overlap by this much.
_SLACK_S = 0.011


class Entry(NamedTuple):
    """`where` names its line or marker in a message."""

    start: float
    stop: float
    label: Label
    where: str


class Timing:
    """Reads the events or spans of one task, from a table or from a signal file's markers."""

    def __init__(self, section: LabelSection, target: Target) -> None:
        self._section, self._target = section, target
        self._spans = section.per == "span"
        names = [label_key(name) for name in target.classes]
        self._otherwise = names.index(label_key(section.otherwise)) if section.otherwise else None

    def of_table(self, labels: LabelTable, *, strict: bool) -> list[Entry | None]:
        """Give an entry a row. Unless `strict`, a row that holds no class is some other event, and None."""
        table, onset, unit = labels.table, labels.need("onset"), self._section.time_unit
        values = self._target.of_column(table, labels.need("label"), strict=strict)
        starts = stops = seconds(table, onset, unit)
        last = onset
        if self._spans:
            end = None if self._section.duration else labels.column("end")
            last = end or labels.need("duration")
            stops = seconds(table, last, unit)
            stops = stops if end else [start + length for start, length in zip(starts, stops, strict=True)]
        entries: list[Entry | None] = []
        for row, (start, stop, value) in enumerate(zip(starts, stops, values, strict=True)):
            idle = value is None or value == IGNORED
            only_lists_it = math.isnan(start) and math.isnan(stop) and (idle or value == self._otherwise)
            if only_lists_it or (value is None and not strict) or (idle and not stop > start):
                entries.append(None)
            elif math.isnan(start):
                raise table.error(row, onset, "must be a time from the start of the recording.")
            elif math.isnan(stop):
                raise table.error(row, last, "is missing. A span needs one; for moments, use 'per: event'.")
            elif self._spans and stop <= start:
                raise table.error(row, last, "leaves the span no length. For moments, use 'per: event'.")
            else:
                entries.append(Entry(start, stop, value, f"{labels.name}, line {table.lines[row]}"))
        return entries

    def of_markers(self, source: Source) -> Labels:
        markers = source.markers()
        entries = [
            Entry(onset, onset + duration, label, f"the marker at {onset:g} s")
            for onset, duration, text in markers
            if (label := self._target.of_text(text)) is not None
        ]
        if not entries and self._otherwise is None:
            held = listed(sorted({marker.text for marker in markers})) or "none"
            raise UnusableRecording(f"no labels: no marker is {self._target.describe()}; it has {held}")
        return self.labels(entries, source)

    def labels(self, entries: Sequence[Entry], source: Source) -> Labels:
        entries = sorted(entries, key=lambda entry: entry.start)
        known = [(entry, entry.label) for entry in entries if isinstance(entry.label, int | float)]
        if not known and self._otherwise is None:
            raise UnusableRecording(f"no labels: none of its rows is {self._target.describe()}")
        if not self._spans:
            return _events(known)
        for entry, _ in known:
            if entry.start >= source.seconds:
                raise UnusableRecording(
                    f"bad labels: {entry.where} starts at {entry.start:g} s, and the recording lasts "
                    f"{source.seconds:g} s; times count from its start, in {self._section.time_unit}"
                )
            if entry.stop <= entry.start:
                raise UnusableRecording(f"bad labels: {entry.where} has no length; use 'per: event'")
        unsure = [(entry.start, entry.stop) for entry in entries if not isinstance(entry.label, int | float)]
        spans = [
            Span(span.label, start, stop)
            for span in _joined(known)
            for start, stop in without(span.start, span.stop, unsure)
        ]
        if self._otherwise is not None:
            spans += [Span(self._otherwise, *gap) for gap in gaps(entry[:2] for entry in entries)]
        return sorted((span for span in spans if span.start < source.seconds), key=lambda span: span.start)


def _events(known: Iterable[tuple[Entry, float]]) -> list[Event]:
    firsts: dict[float, Entry] = {}
    events = []
    for entry, label in known:
        first = firsts.setdefault(entry.start, entry)
        if first is entry:
            events.append(Event(label, entry.start))
        elif first.label != label:
            raise _contradiction(first, entry)
    return events


def _joined(known: Iterable[tuple[Entry, float]]) -> list[Span]:
    """Join the spans of one label that overlap, which would give their windows twice."""
    spans: list[Span] = []
    last = None
    for entry, label in known:
        if last is None or entry.start >= last.stop - _SLACK_S:
            spans.append(Span(label, max(entry.start, 0), entry.stop))
        elif label != last.label:
            raise _contradiction(last, entry)
        elif entry.stop > last.stop:
            spans[-1] = Span(label, spans[-1].start, entry.stop)
        else:
            continue
        last = entry
    return spans


def _contradiction(first: Entry, second: Entry) -> UnusableRecording:
    return UnusableRecording(f"bad labels: {first.where} and {second.where} give one moment two labels")
