"""Subjects and signals that two releases, splits or ids share."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from eegarena._contracts import Signal
from eegarena._text import counted
from eegarena_datasets._audit._findings import Finding, some
from eegarena_datasets._audit._holdings import Audited, Holding, mapped
from eegarena_datasets._audit._prints import (
    LEAST_SECONDS,
    LEAST_SFREQ,
    MOST_CHANNELS,
    Prints,
    alike,
    is_printable,
    reversed_in_time,
    take_prints,
)
from eegarena_datasets._channels import channel_key
from eegarena_datasets._recordings import subject_key
from eegarena_datasets._splits import WITHIN_SUBJECT

_MOST_BITS, _EXACT_BITS = 26, 4
# A match counts 1, and one that is all but exact counts this much, which is what a finding takes.
_ENOUGH = 3

# Channels by key, or by row where two layouts have no name in common.
_View = tuple[str, ...] | tuple[int, ...]


@dataclass(frozen=True)
class _Owner:
    audited: Audited
    holding: Holding

    @property
    def person(self) -> tuple[str, str, str]:
        return self.audited.label, self.audited.dataset, self.holding.subject


def shared_subjects(tasks: Sequence[Audited]) -> Iterator[Finding]:
    people: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
    for audited in tasks:
        own = (holding.subject for holding in audited.holdings)
        people[audited.label] |= {(audited.dataset, subject_key(name)): name for name in own}
        yield from _on_both_sides(audited)
    for first, second in combinations(people, 2):
        if names := tuple(sorted({name for key, name in people[first].items() if key in people[second]})):
            message = (
                f"{first} and {second} share {counted(len(names), 'subject')}: {some(names)}. "
                "Keep each subject in one release."
            )
            yield Finding("leak", "shared_subjects", message, (first, second), subjects=names)


def _on_both_sides(audited: Audited) -> Iterator[Finding]:
    members = defaultdict(set)
    for holding in audited.holdings:
        members[holding.part].add(holding.subject)
    both: set[str] = set()
    for fold in audited.task.folds:
        learned = {name for part in (*fold.train, *fold.valid) for name in members[part]}
        both |= learned & {name for part in fold.test for name in members[part]}
    if not (names := tuple(sorted(both))):
        return
    said = f"a fold trains and tests on {some(names)}"
    if (kind := audited.task.protocol.get("held_out", {}).get("kind")) in WITHIN_SUBJECT:
        message = f"{said}, as the split {kind} intends. Scores say nothing of new subjects."
        yield audited.finding("note", "shared_subjects", message, subjects=names)
    else:
        yield audited.finding("leak", "shared_subjects", f"{said}. Split by subject.", subjects=names)


class Signals:
    """Collects the prints of every task, on the channels that it has in common with each other task."""

    def __init__(self, tasks: Sequence[Audited]) -> None:
        self._rows: dict[Audited, dict[_View, list[int]]] = {audited: {} for audited in tasks}
        self._prints: dict[_View, dict[_Owner, list[Prints]]] = defaultdict(lambda: defaultdict(list))
        self._gaps = [note for audited in tasks for note in _too_short(audited)]
        keys = {audited: [channel_key(name) for name in audited.task.layout.ch_names] for audited in tasks}
        apart: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for first, second in combinations_with_replacement(tasks, 2):
            common = sorted({*keys[first]} & {*keys[second]})
            # HydroCel and 10-20 caps have Cz alone in common, which is too little to tell signals apart.
            if len(common) >= min(2, len(keys[first]), len(keys[second])):
                names = tuple(common[place] for place in _spread(len(common)))
                for audited in (first, second):
                    self._rows[audited][names] = [keys[audited].index(name) for name in names]
            elif len(keys[first]) == len(keys[second]):
                rows = _spread(len(keys[first]))
                self._rows[first][tuple(rows)] = self._rows[second][tuple(rows)] = rows
            elif first.label != second.label or first.dataset == second.dataset:
                apart[tuple(dict.fromkeys((first.label, second.label)))] |= {
                    first.task.name,
                    second.task.name,
                }
        self._gaps += [_not_compared(releases, sorted(names)) for releases, names in apart.items()]

    def add(self, audited: Audited, holding: Holding, block: Signal) -> None:
        for view, rows in self._rows[audited].items():
            prints = take_prints(block[:, rows], audited.task.layout.sfreq)
            self._prints[view][_Owner(audited, holding)].append(prints)

    def findings(self) -> Iterator[Finding]:
        yield from self._gaps
        pairs: dict[tuple[tuple[str, str, str], ...], list[tuple[_Owner, _Owner]]] = defaultdict(list)
        for view, prints in self._prints.items():
            for first, second in _matched(prints, len(view)):
                pairs[tuple(sorted((first.person, second.person)))].append((first, second))
        # A subject in two releases under one id is reported once for all such subjects.
        same_id = defaultdict(list)
        for (one, other), owners in sorted(pairs.items(), key=lambda pair: pair[0]):
            if one[0] != other[0] and one[1:] == other[1:]:
                same_id[one[0], other[0]].append(one[2])
            else:
                yield _shared_signal(owners)
        for releases, names in same_id.items():
            message = f"{' and '.join(releases)} hold the same signal of {some(names)}."
            yield Finding("leak", "shared_signal", message, releases, subjects=tuple(names))


def _spread(count: int) -> list[int]:
    """1, 2, 4 or 8 places, evenly spread."""
    taken = min(MOST_CHANNELS, 1 << count.bit_length() - 1)
    return [(2 * place + 1) * count // (2 * taken) for place in range(taken)]


def _matched(prints: dict[_Owner, list[Prints]], channels: int) -> Iterator[tuple[_Owner, _Owner]]:
    owners = list(prints)
    # Repeats within a subject, such as those of a test signal, would count many times.
    own = [np.unique(np.concatenate(prints[owner]), axis=0) for owner in owners]
    real, who = np.concatenate(own), np.repeat(np.arange(len(owners)), list(map(len, own)))
    people = {owner.person: place for place, owner in enumerate(owners)}
    tasks = {owner.audited: place for place, owner in enumerate(owners)}
    person = np.array([people[owner.person] for owner in owners])[who]
    task = np.array([tasks[owner.audited] for owner in owners])[who]
    # The weight of a print's best match, by the print, the match's owner, and whether the match is a decoy.
    best: dict[tuple[int, int, bool], int] = {}
    for one, other, distance in alike(np.concatenate([real, reversed_in_time(real, channels)]), _MOST_BITS):
        first, second = np.minimum(one, other), np.maximum(one, other)
        is_real, is_decoy = first < len(real), second >= len(real)
        first, second = first % len(real), second % len(real)
        # The tasks of one release are cut from the same recordings, and never meet in a sandbox.
        apart = (person[first] != person[second]) | (task[first] == task[second])
        keep = is_real & apart & (who[first] != who[second])
        keys = zip(first[keep].tolist(), who[second[keep]].tolist(), is_decoy[keep].tolist(), strict=True)
        for key, bits in zip(keys, distance[keep].tolist(), strict=True):
            best[key] = max(best.get(key, 0), _ENOUGH if bits <= _EXACT_BITS else 1)
    counts: Counter[tuple[int, int, bool]] = Counter()
    for (row, partner, decoy), weight in best.items():
        counts[int(who[row]), partner, decoy] += weight
    chance = max((count for (_, _, decoy), count in counts.items() if decoy), default=0)
    for (holder, partner, decoy), count in sorted(counts.items()):
        if not decoy and count >= _ENOUGH * (1 + chance):
            yield owners[holder], owners[partner]


def _shared_signal(pairs: Sequence[tuple[_Owner, _Owner]]) -> Finding:
    owners = [owner for pair in pairs for owner in pair]
    first, second = sorted(pairs[0], key=lambda owner: owner.person)
    one, other = first.holding.subject, second.holding.subject
    releases = tuple(dict.fromkeys((first.audited.label, second.audited.label)))
    tasks = tuple(sorted({owner.audited.task.name for owner in owners}))
    if first.person == second.person:
        said = f"Separate runs or blocks of {one} in {releases[0]} hold the same signal"
    elif len(releases) == 1:
        said = f"{one} and {other} in {releases[0]} hold the same signal"
    else:
        said = f"{one} in {releases[0]} and {other} in {releases[1]} hold the same signal"
    is_tested = any(owner.audited.is_tested(owner.holding) for owner in owners)
    message = f"{said} ({some(tasks)}){'' if is_tested else ', though neither is tested on'}. Remove one."
    subjects = tuple(dict.fromkeys((one, other)))
    return Finding("leak" if is_tested else "warning", "shared_signal", message, releases, tasks, subjects)


def _too_short(audited: Audited) -> Iterator[Finding]:
    holding, sfreq = audited.holdings[0], audited.task.layout.sfreq
    if not is_printable(mapped(holding.windows or holding.recordings[0][1]).shape[-1], sfreq):
        message = f"under {LEAST_SECONDS} s or {LEAST_SFREQ} Hz, only exact copies of a window are found."
        yield audited.finding("note", "not_checked", message)


def _not_compared(releases: tuple[str, ...], tasks: Sequence[str]) -> Finding:
    message = (
        f"Some signals of {' and '.join(releases)} were not compared, for want of two channels in common "
        f"({some(tasks)})."
    )
    return Finding("note", "not_checked", message, releases, tuple(tasks))
